"""Spreads runs over a dask.distributed cluster. A task carries its files with it."""

import logging
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

import distributed

from steelcp.bench.keeper import Finished, Task, execute, now
from steelcp.bench.records import Answer, Failure, StoredRun
from steelcp.core.errors import InputError
from steelcp.core.version import __version__

_SECONDS_TO_CONNECT = 10


class ClusterPool:
    """The scheduler gives a lost worker's tasks to the others."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        # Dask drops a task whose future nobody holds.
        self._held: set[Any] = set()

    def room(self) -> int:
        try:
            return max(1, sum(self._client.nthreads().values()))
        except Exception as error:
            raise self._lost() from error

    def submit(self, task: Task) -> Future[Finished]:
        local: Future[Finished] = Future()

        def relay(remote: Any) -> None:
            try:
                local.set_result(remote.result())
            except distributed.KilledWorker:
                answer = Answer(status=Failure.CRASHED, message="each worker that took it died")
                local.set_result(
                    Finished(StoredRun(job=task.job, answer=answer, ended=now()), None)
                )
            except BaseException as error:
                local.set_exception(self._lost() if remote.cancelled() else error)
            self._held.discard(remote)

        remote = self._client.submit(execute, task, pure=False)
        self._held.add(remote)
        remote.add_done_callback(relay)
        return local

    def _lost(self) -> InputError:
        fix = "Start it again; the same command then resumes."
        return InputError("the scheduler was lost", fix, source=self._address)


@contextmanager
def cluster_pool(address: str) -> Iterator[ClusterPool]:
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
        yield ClusterPool(client, address)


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
