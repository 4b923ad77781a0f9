#!/usr/bin/env bash
# Use wgsflow with Windows's Python under Wine, on a store from Linux, and compare the answers.
# It needs wine, micromamba, and as PYTHON one that has wgsflow's dependencies.
# Windows's Python is kept in WINE_DIR; remove that folder for a fresh one.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
for program in wine winecfg micromamba; do
  command -v $program >/dev/null || { echo "$program is missing: see docs/install.md" >&2; exit 1; }
done
kept=$(realpath -m "${WINE_DIR:-$checkout/out/wine}")
python=$("${PYTHON:-python3}" -c 'import sys; print(sys.executable)')
scratch=$(mktemp -d)
export WINEPREFIX="$kept/prefix" WINEDEBUG=-all PYTHONPATH="$checkout"
trap 'rm -rf "$scratch"' EXIT
unset DISPLAY PYTHONUTF8 PYTHONIOENCODING PYTHONDONTWRITEBYTECODE

step() { echo "== $SECONDS s: $*"; }
linux() { "$python" "$@"; }
windows() {
  # Wine's own C library lacks functions that NumPy calls. Its Python needs pipes, not files.
  true | env -u NUMBA_CACHE_DIR WINEDLLOVERRIDES=ucrtbase=n PYTHONPATH="Z:$checkout" \
    wine "$kept/python/python.exe" "$@" 2> >(cat >&2) | cat
}

if [ ! -e "$kept/installed" ]; then
  step "install Windows's Python"
  mkdir -p "$kept"
  # Python 3.12 makes a call that Wine 8 lacks.
  micromamba create --yes --quiet --prefix "$kept/python" --platform win-64 \
    --override-channels --channel conda-forge python=3.11
  # So do the newer wheels of two packages in Rust, which therefore get their lowest versions.
  linux -c 'import sys, tomllib
print(*tomllib.load(sys.stdin.buffer)["project"]["dependencies"], sep="\n")' \
    <"$checkout/pyproject.toml" |
    sed -E '/^(pydantic|cryptography)>/s/>=/==/' >"$scratch/requirements.txt"
  # pip goes by this system's markers, and so would miss the two that only Windows needs.
  linux -m pip install --quiet --no-compile --only-binary :all: --platform win_amd64 \
    --python-version 3.11 --target "$kept/python/Lib/site-packages" \
    --requirement "$scratch/requirements.txt" colorama tzdata pytest
  # Dask waits for ever for equal readings of the clock, unless that ticks as Windows's does.
  echo 'import time; time.time = lambda fine=time.time: int(64 * fine()) / 64' \
    >"$kept/python/Lib/site-packages/sitecustomize.py"
  WINEDLLOVERRIDES="mscoree=;mshtml=" winecfg -v win10 # without offers to download these
  touch "$kept/installed"
fi

step "the tests of locks, open files and text"
cd "$checkout"
windows -m pytest -q --noconftest -p no:cacheprovider tests/support/test_operating_system.py

step "a store from Linux"
mkdir "$scratch/linux"
cd "$scratch/linux"
cp "$checkout"/workflows/materials/FeI2.* .
cat >scan.toml <<'EOF'
# Neither Δ nor √ is in Windows's code page.
model = { name = "custom", spin = 0.5, terms = [
  { operator = "Sx[i] * Sx[j] + Sy[i] * Sy[j]" },
  { coefficient = "Δ", operator = "Sz[i] * Sz[j]" },
  { coefficient = "-h", operator = "Sz" },
] }
lattice = { kind = "triangular", size = "infinite" }
search = { effort = "quick", refine = 0 }
parameters = { "Δ" = [2, 3], h = { start = 1, stop = 13, num = 7 } }
phases = { rename = { "plateau 1/3" = "√3 plateau" } }
EOF
linux -m wgsflow run scan.toml --workers 2
cp -r "$scratch/linux" "$scratch/für Windows"

use() {
  local system=$1
  step "$system: check, solve, label, plot and export"
  $system -m wgsflow new xxz >new.toml
  $system -m wgsflow check new.toml
  $system -m wgsflow check scan.toml --draw terms.png
  $system -m wgsflow bonds FeI2.toml >bonds.txt
  $system -m wgsflow status scan.zarr
  $system -m wgsflow boundaries scan.zarr --csv >boundaries.csv
  $system -m wgsflow plot scan.zarr --output map.pdf
  $system -m wgsflow plot scan.zarr --phases --output phases.png
  $system -m wgsflow spectrum scan.zarr --at Delta=2 --at h=5 -o bands.png -o bands.nc
  for file in points.csv points.nc points.nc; do $system -m wgsflow export scan.zarr $file; done
  $system -c 'import wgsflow; print(wgsflow.load_scan("scan.toml").solve(Delta=2, h=5).energy)' >energy.txt
}
use linux
cd "$scratch/für Windows"
use windows

step "windows: a run that is read meanwhile, killed, resumed and merged"
cat >killed.py <<'EOF'
import subprocess, sys, time
from pathlib import Path

import psutil
from wgsflow.results.status import status_of

store = Path("own.zarr")
command = [sys.executable, "-m", "wgsflow", "run", "scan.toml", "--store", store, "--workers", "2"]
with subprocess.Popen(command) as run:
    while not (store.exists() and status_of(store)["done"]):
        assert run.poll() is None
        time.sleep(0.05)
    workers = psutil.Process(run.pid).children()  # with their hidden consoles
    run.kill()
assert len(workers) >= 2, workers
assert not psutil.wait_procs(workers, timeout=300)[1], "the workers live on"
assert status_of(store)["state"] == "stopped"
EOF
windows killed.py
windows -m wgsflow resume own.zarr --workers 2
windows -m wgsflow merge both.zarr own.zarr scan.zarr

step "compare"
for file in new.toml bonds.txt points.csv; do cmp $file ../linux/$file; done
linux - <<'EOF'
import csv
from pathlib import Path

import numpy as np
import wgsflow
import xarray as xr
from matplotlib.image import imread


def both(read, name):
    return read(Path(name)), read(Path("../linux", name))


def cells(path):
    with path.open(encoding="utf-8", newline="") as file:
        return [cell for row in csv.reader(file) for cell in row]


xr.testing.assert_identical(*both(xr.load_dataset, "points.nc"))
here, there = both(xr.load_dataset, "bands.nc")
np.testing.assert_allclose(here.frequency, there.frequency, atol=1e-6)
np.testing.assert_allclose(*both(np.loadtxt, "energy.txt"), atol=1e-6)
here, there = both(cells, "boundaries.csv")
assert any("√3" in cell for cell in here)
for one, other in zip(here, there, strict=True):
    assert one == other or abs(float(one) - float(other)) < 1e-6, (one, other)
for name in ("phases.png", "terms.png", "bands.png"):
    assert np.abs(np.subtract(*both(imread, name))).mean() < 1e-3, name
expected = wgsflow.open_results("../linux/scan.zarr").grid.energy
for store in ("own.zarr", "both.zarr"):
    np.testing.assert_allclose(wgsflow.open_results(store).grid.energy, expected, atol=1e-5)
assert Path("map.pdf").read_bytes().startswith(b"%PDF")
EOF
step "it works under Wine"
