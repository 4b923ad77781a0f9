"""Plays sbatch, squeue and scancel for a queue whose jobs never start, and misbehaves on demand.

`python stand_in.py FOLDER COMMAND ...`. FOLDER/queue has a file for each job, named `id;cluster`.
Each call takes the first line of FOLDER/COMMAND.plan as its mood; the last line stays.
"""

import re
import sys
import time
from pathlib import Path

TIMED_OUT = "error: Batch job submission failed: Socket timed out on send/recv operation"
REFUSALS = {
    "down": TIMED_OUT,
    "limit": "error: QOSMaxSubmitJobPerUserLimit\nerror: Job violates accounting/QOS policy",
    "large": (
        "error: QOSMaxCpuPerUserLimit\nerror: Batch job submission failed: Job violates "
        "accounting/QOS policy (job submit limit, user's size and/or time limits)"
    ),
    "invalid": "error: Batch job submission failed: Invalid account or account/partition",
    "odd": "error: your site says no",
}


def install(folder, **plans):
    """The folder to put on the PATH."""
    (folder / "queue").mkdir(parents=True)
    for command in ("sbatch", "squeue", "scancel", "sinfo"):
        (folder / command).write_text(
            f'#!/bin/sh\nexec "{sys.executable}" -IS "{__file__}" "{folder}" {command} "$@"\n'
        )
        (folder / command).chmod(0o700)
        (folder / f"{command}.plan").write_text("\n".join(plans.get(command, "well").split()))
    return folder


def queued(folder):
    return sorted(job.name for job in (folder / "queue").iterdir())


def sizes(folder):
    """Of the queue, after each submission."""
    return [int(size) for size in (folder / "sizes").read_text().split()]


def sbatch(folder, mood):
    script = sys.stdin.read()
    cluster = "other" if mood == "elsewhere" or "--clusters=other" in script else ""
    with (folder / "sizes").open("a+") as log:
        log.seek(0)
        number = 100 + len(log.read().split())
        (folder / "queue" / f"{number};{cluster}").write_text(script)
        log.write(f"{len(queued(folder))}\n")
    if mood == "late":
        sys.exit(TIMED_OUT)
    if mood == "grumpy":
        sys.exit("the accounting hook has crashed")
    job = f"{number};{cluster}" if cluster else f"Submitted batch job {number}"
    print("Welcome!" if mood == "mute" else f"You have 17 hours left\n{job}\n99% of quota used")


def main(folder, command, *arguments):
    plan = folder / f"{command}.plan"
    mood, *later = plan.read_text().split()
    plan.write_text("\n".join(later or [mood]))
    cluster = "".join(re.findall(r"--clusters=(\w+)", " ".join(arguments)))
    here = [job for job in (folder / "queue").iterdir() if job.name.endswith(f";{cluster}")]
    if mood == "overtaken":  # by another scan of the same user
        theirs = re.sub(r"--comment=\S+", "--comment=wgsflow-abc", sys.stdin.read())
        (folder / "queue" / "555;").write_text(theirs)
        sys.exit(TIMED_OUT)
    elif mood in REFUSALS:
        sys.exit(f"{command}: {REFUSALS[mood]}")
    elif mood == "frozen":
        (folder / "frozen").touch()
        time.sleep(40)
    elif command == "sbatch":
        sbatch(folder, mood)
    elif command == "squeue" and mood != "blind":
        for job in here:
            name = re.findall(r"-J (\S+)", job.read_text())[-1]
            comment = ["(null)", *re.findall(r"--comment=(\S+)", job.read_text())][-1]
            reason = mood.removeprefix("reason=") if mood.startswith("reason=") else "Priority"
            if "broken" in job.read_text().split():
                reason = "launch failed requeued held"
            print(f"{job.name.partition(';')[0]}|PD|{reason}|{comment}|{name}")
    elif command == "scancel":
        for job in here:
            if job.name.partition(";")[0] in arguments:
                job.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
