"""Keeps the worker jobs in the queue, on a thread of its own: a batch system can take minutes."""

import contextlib
import threading
import time
from collections.abc import Callable, Collection

from wgsflow.batch.commands import Cause, RefusedError
from wgsflow.batch.worker_jobs import WorkerJobs
from wgsflow.errors import WgsflowError

# In seconds. Looks grow rarer while nothing changes.
FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 20.0
HOPELESS_WAIT = 45.0  # for an administrator, or for a reason that was only the first guess
_PATIENCE = {Cause.LIMIT: 86400.0, Cause.OUTAGE: 3600.0, Cause.UNKNOWN: 600.0}
_FIRST_PATIENCE = 4.0  # with an unknown refusal, before any job was accepted
_CUT_OFF = 60.0
_BUSY = 1.0
_SUBMISSIONS_AT_ONCE = 50


class Supervisor:
    """The coordinator's thread reads its public attributes."""

    def __init__(
        self,
        worker_jobs: WorkerJobs,
        wanted: int,
        connected: Callable[[], Collection[str]],
        in_job: bool,
    ) -> None:
        """With none `wanted`, it only watches those that exist."""
        self._worker_jobs, self._wanted, self._connected = worker_jobs, wanted, connected
        self._in_job = in_job
        self.ended = 0  # jobs, in all
        self.remark = ""
        self.stranded = False  # no worker job is to be expected soon
        self.failure: Exception | None = None
        self._advice = "trying again"
        self._trouble_since: dict[object, float] = {}
        self._closing, self._deadline = threading.Event(), 0.0
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    def close(self, patience: float) -> bool:
        """Whether the jobs are known to be gone."""
        self._deadline = time.monotonic() + patience
        self._closing.set()
        self._thread.join(_BUSY)
        if self._thread.is_alive():  # it may be waiting for a slow answer
            threading.Thread(target=self._recall, daemon=True).start()
        self._thread.join(patience - _BUSY)
        return not len(self._worker_jobs)

    def _recall(self) -> None:
        with contextlib.suppress(RefusedError, OSError):
            self._worker_jobs.recall()

    def _keep(self) -> None:
        pause = FIRST_PAUSE
        try:
            while not self._closing.is_set():
                before = self.ended, len(self._worker_jobs)
                self._round()
                changed = before != (self.ended, len(self._worker_jobs))
                pause = FIRST_PAUSE if changed else min(1.3 * pause, _LONGEST_PAUSE)
                self._closing.wait(pause)
        except Exception as error:
            self.failure = error
        self._closing.wait()
        while time.monotonic() < self._deadline:
            with contextlib.suppress(OSError):
                try:
                    return self._worker_jobs.disband(lambda: time.monotonic() > self._deadline)
                except RefusedError as refusal:
                    if refusal.cause == Cause.HOST:
                        return
            time.sleep(FIRST_PAUSE)

    def _round(self) -> None:
        refusal: RefusedError | None = None
        try:
            self.ended += self._worker_jobs.review(self._connected())
        except RefusedError as silence:
            refusal = silence
        try:
            for _ in range(min(self._wanted - len(self._worker_jobs), _SUBMISSIONS_AT_ONCE)):
                if not self._closing.is_set():
                    self._worker_jobs.submit()
        except RefusedError as refused:
            refusal = refused
        if self._connected():
            self._trouble_since.clear()
            self.remark, self.stranded = str(refusal or ""), False
        elif refusal:
            if self._wanted and not self._worker_jobs.has_jobs:
                self._judge(refusal)
                self.remark = f"{refusal}; {self._advice}"
            elif self._wanted:
                self.remark = f"{refusal}; trying again"
            waits_its_turn = refusal.cause == Cause.LIMIT and self._worker_jobs.has_jobs
            self.stranded |= not waits_its_turn and self._lasted("refused") > _CUT_OFF
        elif self._worker_jobs.has_jobs or not self._wanted:
            self._trouble_since = {k: t for k, t in self._trouble_since.items() if k == "hopeless"}
            self._explain_the_wait()

    def _judge(self, refusal: RefusedError) -> None:
        """While there is no job at all."""
        cause, untried = refusal.cause, not self._worker_jobs.ever_accepted
        patience = _FIRST_PATIENCE if untried and cause == Cause.UNKNOWN else _PATIENCE.get(cause)
        if patience and self._lasted(cause) < patience:
            return
        if not self._in_job or cause in (Cause.REQUEST, Cause.SIZE):
            raise WgsflowError(f"{refusal}; {cause.advice}")
        self._wanted, self.stranded = 0 if cause == Cause.HOST else self._wanted, True
        self._advice = (
            "if this site forbids submitting from compute nodes, write `nodes_may_submit = false` "
            "in the cluster file and submit again"
        )

    def _explain_the_wait(self) -> None:
        wait = self._worker_jobs.wait()
        if not (wait and wait.lasting):
            self._trouble_since.pop("hopeless", None)
        elif self._lasted("hopeless") > HOPELESS_WAIT:
            raise WgsflowError(
                f"the worker jobs will never start ({wait.reason}); see [workers] in the "
                "cluster file"
            )
        if self._worker_jobs.has_jobs:
            self.remark = f"the worker jobs wait ({wait.reason})" if wait and wait.reason else ""
        else:
            self.stranded, self.remark = True, self.remark or "no worker job is left"

    def _lasted(self, trouble: object) -> float:
        return time.monotonic() - self._trouble_since.setdefault(trouble, time.monotonic())
