"""What `submit` queues: `python -m wgsflow.cli.batch_job STORE REQUEUES SECONDS_USED [JOB]`."""

import socket
import sys
import time
from pathlib import Path

from wgsflow.cli.exits import exit_with
from wgsflow.cli.reports import report_run, say
from wgsflow.errors import WgsflowError


def main(store: str, requeues: str, seconds_used: str, job: str = "") -> int:
    began = time.monotonic() - float(seconds_used)
    say(f"The coordinator starts on {socket.gethostname()}, {time.ctime()}")

    from wgsflow.batch.coordinator_job import coordinate

    try:
        return report_run(Path(store), coordinate(Path(store), int(requeues), began, job, say))
    except Exception as error:
        if not isinstance(error, WgsflowError):  # nobody can repeat a job with --debug
            sys.excepthook(type(error), error, error.__traceback__)
        raise


if __name__ == "__main__":
    exit_with(lambda: main(*sys.argv[1:]), debug=False)
