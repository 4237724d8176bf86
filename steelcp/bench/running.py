"""Runs the jobs that a store lacks, on this computer or on a cluster, and saves each as it ends."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from threading import Event
from typing import Protocol

from steelcp import backends
from steelcp.bench import machine
from steelcp.bench.keeper import Finished, Task, execute
from steelcp.bench.planning import Plan
from steelcp.bench.progress import Tally
from steelcp.bench.records import Entry, Failure, Job
from steelcp.bench.store import Store
from steelcp.core.errors import InputError
from steelcp.core.problem import AUTO

_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Resources:
    jobs: int | None = None
    share_cores: bool = False
    scheduler: str | None = None


class Pool(Protocol):
    def room(self) -> int:
        """How many tasks it should hold at once."""

    def submit(self, task: Task) -> Future[Finished]: ...


def run_missing(
    plan: Plan,
    store: Store,
    resources: Resources,
    *,
    retry: bool,
    stopped: Callable[[], bool],
    say: Callable[[str], None],
) -> None:
    entries = plan.entries()
    missing = [entry for entry in entries if _is_missing(store, entry.job, retry)]
    tally = Tally(missing, len(entries), say)
    if not missing:
        store.extend_manifest(plan.manifest)
        return
    waiting, running = missing[::-1], dict[Future[Finished], Entry]()

    def save(future: Future[Finished]) -> None:
        entry = running.pop(future)
        with suppress(machine.StoppedError):
            run, result = future.result()
            store.save_run(run, result)
            tally.count(entry, run)

    try:
        with _pool(resources, [entry.job for entry in missing]) as pool:
            # Only now, so that a command that cannot run leaves the report as it was.
            store.extend_manifest(plan.manifest)
            while (waiting or running) and not stopped():
                while waiting and len(running) < min(pool.room(), resources.jobs or len(missing)):
                    entry = waiting.pop()
                    running[pool.submit(_task(entry.job, plan, store, resources))] = entry
                if not running:
                    time.sleep(_POLL_SECONDS)
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    save(future)
    finally:
        for future in list(running):
            if future.done() and not future.cancelled() and not future.exception():
                save(future)


def _is_missing(store: Store, job: Job, retry: bool) -> bool:
    run = store.run(job)
    return run is None or (retry and isinstance(run.answer.status, Failure))


def _task(job: Job, plan: Plan, store: Store, resources: Resources) -> Task:
    return Task(
        job,
        store.instance_path(job.instance).read_bytes(),
        store.instance_path(job.unscaled).read_bytes() if job.unscaled else None,
        plan.bundles[job.code] if job.code else None,
        resources.share_cores,
    )


def _pool(resources: Resources, jobs: Sequence[Job]) -> AbstractContextManager[Pool]:
    if resources.scheduler is None:
        return _local_pool(resources, jobs)
    try:
        from steelcp.bench.cluster import cluster_pool
    except ImportError:
        fix = "Install steelcp with its `cluster` extra."
        raise InputError("dask.distributed is not installed", fix, place="--scheduler") from None
    most_cores = 0 if resources.share_cores else max(job.threads for job in jobs)
    return cluster_pool(resources.scheduler, most_cores)


class _LocalPool:
    def __init__(self, size: int) -> None:
        self._size = size
        self._threads = ThreadPoolExecutor(size, "steelcp-keeper")
        self._closing = Event()

    def room(self) -> int:
        return self._size

    def submit(self, task: Task) -> Future[Finished]:
        return self._threads.submit(execute, task, self._closing.is_set)

    def close(self) -> None:
        self._closing.set()
        self._threads.shutdown()


@contextmanager
def _local_pool(resources: Resources, jobs: Sequence[Job]) -> Iterator[Pool]:
    for backend in {job.backend for job in jobs} - {AUTO}:
        backends.find(backend).version()
    threads = [job.threads for job in jobs]
    size = max(1, len(machine.cores()) // min(threads))
    if not resources.share_cores:
        machine.require_cores(max(threads))
    pool = _LocalPool((resources.share_cores and resources.jobs) or size)
    try:
        yield pool
    finally:
        pool.close()
