"""Where jobs run: on the workers of any Dask client, or on local processes of the run's own."""

import asyncio
import concurrent.futures
import contextlib
import queue
from collections.abc import Coroutine, Iterator
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker

from wgsflow.errors import WgsflowError
from wgsflow.workers.local_processes import Standby, last_logged, standing_by
from wgsflow.workers.requests import Outcome, Task
from wgsflow.workers.scheduler import own_scheduler
from wgsflow.workers.tasks import work

_SILENCE = 60  # calls of `tend`, as a clock would also count the time that a laptop sleeps
_FALSE_STARTS = 4  # for each worker
_KILLED = -9  # the exit status of a process that the system ends for want of memory


class Death(NamedTuple):
    """Of the worker that held a task, which may have been running another."""

    worker: str
    times: int = 1  # Dask may have tried several


Result = list[Outcome] | Death


class Pool:
    """The workers of a client that someone else looks after.

    Nothing here waits for the scheduler, which may be frozen: the client's own thread does that.
    """

    def __init__(self, client: Client) -> None:
        self.client = client
        self.remark = ""  # what the user should know about the workers
        self.false_starts = 0  # workers or jobs that have ended since a task last came back
        self._results: queue.SimpleQueue[tuple[int, Result | BaseException]] = queue.SimpleQueue()
        self._pending: dict[int, tuple[Future, concurrent.futures.Future[None]]] = {}
        self._threads: dict[str, int] = {}
        self._unanswered = 0
        self._census = self._start(self._count())
        concurrent.futures.wait([self._census], timeout=1)

    def submit(self, number: int, task: Task) -> None:
        try:
            future = self._future_for(task)
        except Exception as error:
            raise _gone(f"is gone ({error})") from error
        self._pending[number] = future, self._start(self._fetch(number, future))

    def collect(self, timeout: float) -> dict[int, Result]:
        """All tasks that have ended, after waiting so long for the first."""
        found: dict[int, Result] = {}
        with contextlib.suppress(queue.Empty):
            while True:
                number, result = self._results.get(timeout=0 if found else timeout)
                if isinstance(result, BaseException) and found:
                    self._results.put((number, result))  # once these are saved
                    break
                if isinstance(result, BaseException):
                    raise WgsflowError(
                        f"Dask could not run a job ({type(result).__name__}: {result}). The "
                        "results so far are saved; check that the scheduler is up and that its "
                        "workers have this wgsflow"
                    ) from result
                found[number], self.false_starts = result, 0
                self._pending.pop(number)[0].release()
        return found

    def tend(self) -> int:
        """Do any upkeep, and say how many jobs can run at once. Call it once a second."""
        if self.client.status != "running":
            raise _gone("is gone")
        self._unanswered += 1
        if self._unanswered > _SILENCE:
            raise _gone(f"has not answered for {_SILENCE} seconds")
        if self._census.done():
            self._census = self._start(self._count())
        if (most := max(self._threads.values(), default=1)) > 1:
            self.remark = (
                f"a worker with {most} threads counts as one, as the kernels hold Python's lock; "
                "start one worker for each core, with --nthreads 1"
            )
        return len(self._threads)

    def abandon(self) -> None:
        """The tasks that are still out."""
        for future, fetching in self._pending.values():
            fetching.cancel()
            future.release()
        self._pending.clear()
        self._census.cancel()

    def _future_for(self, task: Task) -> Future:
        return self.client.submit(work, task, pure=False)

    def _start(self, coroutine: Coroutine[Any, Any, None]) -> concurrent.futures.Future[None]:
        loop = self.client.loop if self.client.status == "running" else None
        if loop is None:
            coroutine.close()
            raise _gone("is gone")
        return asyncio.run_coroutine_threadsafe(coroutine, loop.asyncio_loop)  # type: ignore[attr-defined]

    async def _fetch(self, number: int, future: Future) -> None:
        """Dask joins the fetches that overlap into one request."""
        result: Result | BaseException
        try:
            result = await future
        except KilledWorker as killed:
            result = Death(killed.last_worker.address, killed.allowed_failures + 1)
        except (Exception, asyncio.CancelledError) as error:
            result = error
        self._results.put((number, result))

    async def _count(self) -> None:
        self._threads, self._unanswered = await self.client.nthreads(), 0


def _gone(what: str) -> WgsflowError:
    return WgsflowError(f"the Dask scheduler {what}. The results so far are saved; resume")


def _dying(status: int, last_words: str) -> WgsflowError:
    is_memory = status == _KILLED or "MemoryError" in last_words
    return WgsflowError(
        f"the workers keep dying (exit status {status}{last_words and '; '}{last_words}). "
        "The results so far are saved; "
        + (
            "if memory ran out, resume with fewer --workers"
            if is_memory
            else "mend that and resume"
        )
    )


class OwnPool(Pool):
    """With a scheduler in this process, beside which it can keep workers on this machine."""

    def __init__(self, client: Client, standby: Standby, workers: int) -> None:
        self._processes, _, self._log = standby
        self._processes.connect(client.scheduler.address, workers)
        self._local_workers = workers
        super().__init__(client)

    def tend(self) -> int:
        for status in self._processes.ended():
            self.false_starts += 1
            if self.false_starts > _FALSE_STARTS * self._local_workers:
                raise _dying(status, last_logged(self._log))
        self._processes.fill(self._local_workers)
        return max(super().tend(), self._local_workers)

    def _keep_local(self, workers: int) -> None:
        if workers < self._local_workers:
            self._processes.close()
        self._local_workers = workers

    def close(self) -> None:
        self._processes.close()


@contextlib.contextmanager
def local_pool(
    workers: int, dashboard: int | None = None, standby: Standby | None = None
) -> Iterator[Pool]:
    """A scheduler and single-threaded workers on loopback, all gone afterwards."""
    with contextlib.ExitStack() as stack:
        standby = standby or stack.enter_context(standing_by(workers))
        standby.keys.create()
        client = stack.enter_context(own_scheduler(standby.keys, dashboard))
        yield stack.enter_context(contextlib.closing(OwnPool(client, standby, workers)))
