import json
import subprocess
import sys
from pathlib import Path

import pytest

from wgsflow import InputError
from wgsflow.batch.cluster_file import load_cluster
from wgsflow.batch.folder import JobFolder
from wgsflow.batch.scripts import coordinator_script, worker_script
from wgsflow.cli import main

ROOT = Path(__file__).parents[2]
AWKWARD = """it's "a" $HOME `touch x` $(touch y); %j"""


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("slurm", ["#SBATCH -t 04:00:00", "#SBATCH --cpus-per-task=4", "TICKET 4 "]),
        ("slurm-local", ["#SBATCH -t 00:10:00"]),
        ("pbs", ["#PBS -l walltime=01:00:00", "select=1:ncpus=4"]),
        ("sge", ["#$ -l h_rt=04:00:00", "#$ -l h_vmem=4769M", "#$ -notify"]),
    ],
)
def test_a_dry_run_prints_both_scripts_and_writes_nothing(tmp_path, capsys, name, lines):
    cluster, scan = ROOT / "cluster" / f"{name}.toml", ROOT / "workflows" / "demo.toml"
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "submit",
                str(scan),
                "--cluster",
                str(cluster),
                "--store",
                str(tmp_path / "s"),
                "--dry-run",
            ]
        )
    printed = capsys.readouterr().out
    assert [
        line
        for line in [*lines, "OMP_NUM_THREADS=1", "worker_job", "batch_job"]
        if line not in printed
    ] == []
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("kind", ["slurm", "pbs", "sge"])
def test_paths_stay_text_when_the_scripts_run(tmp_path, monkeypatch, kind):
    """In place of Python stands a program that prints its arguments."""
    home = tmp_path / AWKWARD
    folder, python = JobFolder(home / f"{AWKWARD}.zarr"), home / "python"
    folder.create()
    python.write_text(f"#!{sys.executable}\nimport json, sys\nprint(json.dumps(sys.argv[1:]))")
    python.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(python))
    cluster = load_cluster(ROOT / "cluster" / f"{kind}.toml")
    for script, log in (
        (coordinator_script(cluster, folder, 3), "coordinator.log"),
        (worker_script(cluster, folder, folder.new_ticket()), "workers.log"),
    ):
        subprocess.run(["bash"], input=script, text=True, cwd=tmp_path, check=True)
        assert str(folder.store) in json.loads((folder / log).read_text())
        assert not any("HOME" in line for line in script.splitlines() if line.startswith("#"))
    assert list(tmp_path.iterdir()) == [home]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('kind = "lsf"', 'kind: "lsf" will not do; write "slurm"'),
        ('kind = "slurm"\nqueue = "a\\n#SBATCH -x"', "queue: .* will not do; write a name"),
        ('kind = "slurm"\n[workers]\nwalltime = "60"', "workers.walltime: .* such as"),
        ('kind = "slurm"\n[workers]\nmemory = 4', "workers.memory: 4 will not do; write an amount"),
        ('kind = "slurm"\n[workers]\ncore = 4', "did you mean cores"),
        ('kind = "slurm"\n[workers]\nqueue = "a"', "workers.queue: .* top of the file"),
        ('kind = "slurm"\n[workers]\ndirectives = ["a\\nb"]', "one-line options"),
        ('kind = "slurm"\n[workers]\nwalltime = "400d"', "workers.walltime: .* to 365 days"),
        ('kind = "slurm"\n[workers]\nmemory = "4,5GB"', "workers.memory: .* will not do"),
        ('kind = "slurm"\n[workers]\nmemory = "101TB"', "workers.memory: .* to 100TB"),
        ('kind = "slurm"\n[coordinator]\nmemory = "4MB"', "coordinator.memory: .* from 200MB"),
        (
            'kind = "slurm"\n[workers]\ncores = 64\nmemory = "2GB"',
            "workers.memory: .* 64 workers share its 2GB",
        ),
        ('kind = "slurm"\n[workers]\njobs = 10000\ncores = 11', "limit is 100000"),
        ('kind = "slurm"\nhost = "a"\ninterface = "b"', "either host or interface"),
        ('kind = "pbs"\nomit = ["-l selekt"]', "omit: no header line begins .* '-l select=1"),
        ('kind = "pbs"\nomit = [""]', "omit.*beginnings of header lines"),
        ('kind = "pbs"\nnodes_may_submit = "never"', "nodes_may_submit: .* true or false"),
        pytest.param(f'kind = "slurm"\nqueue = "{"a" * 256}"', "up to 255", id="long name"),
        pytest.param(f'kind = "slurm"\nsetup = {[""] * 1001}', "at most 1000", id="many lines"),
    ],
)
def test_a_mistake_in_a_cluster_file_names_the_key_and_the_fix(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_cluster(tmp_path / "c.toml")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("slurm", "SLURM"),
        ('"1234"', "1234"),
        ('["module load python"]', '"module load python"'),
        ('"4GB"', '" 4 gb "'),
        ('"90m"', "01:30:00"),
        ('"90m"', '"1 Hour 30 min"'),
    ],
)
def test_other_spellings_in_a_cluster_file_give_the_same_script(tmp_path, old, new):
    def script(content):
        (tmp_path / "c.toml").write_bytes(content)
        return coordinator_script(load_cluster(tmp_path / "c.toml"), JobFolder(tmp_path / "s"), 1)

    clean = 'kind = "slurm"\naccount = "1234"\nsetup = ["module load python"]\n'
    clean += '[coordinator]\nmemory = "4GB"\nwalltime = "90m"\n'
    typed = clean.replace(old, new).replace("\n", "\r\n")
    assert script(typed.encode("utf-16")) == script(clean.encode())


@pytest.mark.parametrize(("cores", "memory"), [(4, "2GB"), (8, "4GB"), (32, "16GB")])
def test_many_cores_get_more_memory_unasked(tmp_path, cores, memory):
    (tmp_path / "c.toml").write_text(f'kind = "slurm"\n[workers]\ncores = {cores}')
    assert load_cluster(tmp_path / "c.toml").workers.memory == memory


@pytest.mark.parametrize(("directives", "megabytes"), [('"-pe smp 8"', 1431), ("[]", 11445)])
def test_grid_engine_s_slots_share_the_memory_and_a_gigabyte_a_worker(
    tmp_path, directives, megabytes
):
    (tmp_path / "c.toml").write_text(
        f'kind = "sge"\n[workers]\ncores = 8\ndirectives = {directives}'
    )
    script = worker_script(load_cluster(tmp_path / "c.toml"), JobFolder(tmp_path / "s"), "0")
    assert f"#$ -l h_vmem={megabytes}M\n" in script


@pytest.mark.parametrize("omit", ['["-l select="]', '"#PBS -l select"'])
def test_a_header_line_can_be_replaced_for_torque(tmp_path, omit):
    text = f'kind = "pbs"\nomit = {omit}\n[workers]\ndirectives = ["-l nodes=1:ppn=4"]'
    (tmp_path / "c.toml").write_text(text)
    cluster, folder = load_cluster(tmp_path / "c.toml"), JobFolder(tmp_path / "s")
    scripts = coordinator_script(cluster, folder, 1) + worker_script(cluster, folder, "0")
    assert "select" not in scripts
    assert (scripts.count("#PBS -l walltime"), scripts.count("#PBS -l nodes=1:ppn=4")) == (2, 1)


def test_a_worker_job_that_is_no_longer_wanted_leaves_at_once(tmp_path):
    cluster, folder = load_cluster(ROOT / "cluster" / "slurm.toml"), JobFolder(tmp_path / "s")
    folder.create()
    subprocess.run(["bash"], input=worker_script(cluster, folder, "0"), text=True, check=True)
    assert not (folder / "workers.log").exists()
