"""Plays qsub, qstat and qdel for two PBS servers whose jobs never start.

`python pbs_stand_in.py FOLDER COMMAND ...`. FOLDER/queue has a file for each job, with its full id.
Names resolve as in OpenPBS's get_server.c. While FOLDER/forbidden exists, this host may not ask.
"""

import re
import sys
from pathlib import Path

DEFAULT = "near"


def install(folder):
    """The folder to put on the PATH."""
    (folder / "queue").mkdir(parents=True)
    for command in ("qsub", "qstat", "qdel"):
        (folder / command).write_text(
            f'#!/bin/sh\nexec "{sys.executable}" -IS "{__file__}" "{folder}" {command} "$@"\n'
        )
        (folder / command).chmod(0o700)
    return folder


def find(queue, operand, asked=None):
    number, parent, current = re.fullmatch(
        r"(\d+)(?:\.(\w+))?(?:@(\w+)(?::\d+)?)?", operand
    ).groups()
    parent = parent or DEFAULT
    job = queue / f"{number}.{parent}"
    if not (job.exists() and (asked or current or parent) == parent):
        sys.exit(f"Unknown Job Id {job.name}")
    return job


def qsub(queue, script):
    server = [DEFAULT, *re.findall(r"#PBS -q \w*@(\w+)", script)][-1]
    for other in re.findall(r"#PBS -W depend=after:(\S+)", script):
        find(queue, other, server)
    job = queue / f"{1 + len([*queue.glob(f'*.{server}')])}.{server}"
    job.write_text(script)
    print(job.name)


def main(folder, command, *arguments):
    queue = folder / "queue"
    if (folder / "forbidden").exists():
        sys.exit(f"{command}: Access from host not allowed, or unknown host")
    if command == "qsub":
        qsub(queue, sys.stdin.read())
    elif command == "qdel":
        for operand in arguments:
            find(queue, operand).unlink()
    elif arguments[0] == "-f":
        print(f"    comment = Not Running: {find(queue, arguments[1]).name} waits its turn")
    else:
        server = re.match(r"@(\w+)", [f"@{DEFAULT}", *arguments[2:]][-1])[1]
        for job in queue.glob(f"*.{server}"):
            name = re.findall(r"-N (\S+)", job.read_text())[-1]
            print(f"{job.name[:4]} me workq {name[:10]} -- 1 1 2gb 01:00 Q --")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
