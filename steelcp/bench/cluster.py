"""Spreads runs over a dask.distributed cluster. A task carries its files with it."""

import logging
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

import distributed

from steelcp.bench import machine
from steelcp.bench.keeper import Finished, Task, execute, now
from steelcp.bench.records import Answer, Failure, StoredRun
from steelcp.core.errors import InputError
from steelcp.core.numbers import counted
from steelcp.core.version import __version__

_SECONDS_TO_CONNECT = 10


class ClusterPool:
    """The scheduler gives a lost worker's tasks to the others."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        # Dask drops a task whose future nobody holds.
        self._held: set[Any] = set()
        self._cores: dict[str, int] = {}

    def room(self) -> int:
        try:
            return max(1, sum(self._client.nthreads().values()))
        except Exception as error:
            raise self._lost() from error

    def workers_with(self, cores: int) -> list[str] | None:
        """None where any worker will do."""
        if cores <= 1:
            return None
        try:
            if self._client.nthreads().keys() != self._cores.keys():
                self._cores = self._client.run(_own_cores, on_error="ignore")
        except Exception as error:
            raise self._lost() from error
        known = self._cores
        fitting = [worker for worker, count in known.items() if count >= cores]
        if known and not fitting:
            most = counted(max(known.values()), "core")
            raise InputError(
                f"a run takes {cores} threads, and the largest worker has {most}",
                "Lower --threads, or add --share-cores.",
                source=self._address,
            )
        return fitting if len(fitting) < len(known) else None

    def submit(self, task: Task) -> Future[Finished]:
        local: Future[Finished] = Future()
        self._send(task, local)
        return local

    def _send(self, task: Task, local: Future[Finished]) -> None:
        def relay(remote: Any) -> None:
            try:
                if finished := _outcome(remote, task):
                    local.set_result(finished)
                else:
                    self._send(task, local)
            except BaseException as error:
                local.set_exception(self._lost() if remote.cancelled() else error)
            self._held.discard(remote)

        workers = self.workers_with(_cores_needed(task))
        # A strict list would leave the task waiting for ever once those workers were lost.
        remote = self._client.submit(
            _work, task, pure=False, workers=workers, allow_other_workers=bool(workers)
        )
        self._held.add(remote)
        remote.add_done_callback(relay)

    def _lost(self) -> InputError:
        fix = "Start it again; the same command then resumes."
        return InputError("the scheduler was lost", fix, source=self._address)


def _own_cores() -> int:
    return len(machine.cores())


def _cores_needed(task: Task) -> int:
    return 0 if task.share_cores else task.job.threads


def _work(task: Task) -> Finished | None:
    """On a worker. None if it has too few cores, as one that joined late may."""
    if _cores_needed(task) > _own_cores():
        return None
    worker = distributed.get_worker()
    own = worker.state.tasks[worker.get_current_task()]
    # Dask cancels a client's tasks however the client ends, but cannot stop their threads.
    return execute(task, stopped=lambda: own.state == "cancelled")


def _outcome(remote: Any, task: Task) -> Finished | None:
    try:
        finished: Finished | None = remote.result()
    except distributed.KilledWorker:
        answer = Answer(status=Failure.CRASHED, message="each worker that took it died")
        return Finished(StoredRun(job=task.job, answer=answer, ended=now()), None)
    return finished


@contextmanager
def cluster_pool(address: str, most_cores: int) -> Iterator[ClusterPool]:
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        if not address.strip():
            raise ValueError
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        fix = "Give the address that `dask scheduler` prints, like tcp://HOST:8786."
        raise InputError(f"no scheduler answers at {address!r}", fix, place="--scheduler") from None
    with client:
        _require_workers(client, address)
        pool = ClusterPool(client, address)
        pool.workers_with(most_cores)
        yield pool


def _require_workers(client: Any, address: str) -> None:
    # Nested, so that it travels as code to a worker that has no steelcp.
    def installed_version() -> str | None:
        try:
            import steelcp
        except ImportError:
            return None
        return steelcp.__version__

    try:
        client.wait_for_workers(1, timeout=_SECONDS_TO_CONNECT)
    except TimeoutError:
        fix = f"Start some with `dask worker {address}`."
        raise InputError("the scheduler has no workers", fix, source=address) from None
    for worker, version in client.run(installed_version, on_error="ignore").items():
        if version != __version__:
            has = f"steelcp {version}" if version else "no steelcp"
            raise InputError(f"this worker has {has}", f"Install {__version__}.", source=worker)
