"""Prefect's task runners: threads for downloads, and a thread, processes or Dask for computing."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner, ThreadPoolTaskRunner

from gnssclock.tasks.job import Job
from gnsscore.errors import UsageError

_DOWNLOAD_THREADS = 4
_DAYS_WORTH_A_PROCESS = 8  # a worker takes some seconds to start
_MOST_WORKERS_UNASKED = 8
_DASK_TIMEOUT_S = 10


@dataclass(frozen=True)
class Pool:
    """A started task runner, and how many tasks to keep out on it."""

    runner: TaskRunner[Any]
    slots: int


def count_workers(job: Job, days: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    worth = max(days * len(job.fetched) // _DAYS_WORTH_A_PROCESS, 1)
    return job.settings.workers or min(cores, worth, _MOST_WORKERS_UNASKED)


@contextmanager
def download_pool() -> Iterator[Pool]:
    """In the flow's own process, so that secrets and the limit for each host stay in one place."""
    with _started(ThreadPoolTaskRunner(max_workers=_DOWNLOAD_THREADS)) as runner:
        yield Pool(runner, _DOWNLOAD_THREADS)


@contextmanager
def compute_pool(job: Job, workers: int) -> Iterator[Pool]:
    """One task more than there are workers is kept out, so that none waits for us."""
    if job.settings.dask:
        with _dask_pool(job.settings.dask, job.store.root) as pool:
            yield pool
    elif workers == 1:
        with _started(ThreadPoolTaskRunner(max_workers=1)) as runner:
            yield Pool(runner, 1)
    else:
        others = set(multiprocessing.active_children())
        processes = ProcessPoolTaskRunner(workers, initializer=_enter_worker, initargs=(job.store.log_path,))
        try:
            with _started(processes) as runner:
                yield Pool(runner, workers + 1)
        finally:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()


@contextmanager
def _started(runner: TaskRunner[Any]) -> Iterator[TaskRunner[Any]]:
    """Like `with runner`, but an interrupted run does not wait for its tasks: every write is atomic."""
    runner.__enter__()
    try:
        yield runner
    except Exception:
        runner.__exit__(None, None, None)
        raise
    runner.__exit__(None, None, None)


def _enter_worker(log_path: Path) -> None:
    """Leave the terminal and Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    log_path.parent.mkdir(parents=True, exist_ok=True)
    with log_path.open("ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _dask_pool(address: str, store: Path) -> Iterator[Pool]:
    try:
        from distributed import Client
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise UsageError(
            "--dask needs the extra `dask`: in the checkout, run pip install '.[dask]'"
        ) from None
    try:
        with Client(address, timeout=_DASK_TIMEOUT_S, set_as_default=False) as client:
            threads = sum(client.nthreads().values())
            blind = [worker for worker, sees in client.run(os.path.isdir, str(store)).items() if not sees]
    except (OSError, ValueError) as error:
        raise UsageError(f"no Dask scheduler answers at {address}: check --dask") from error
    if not threads:
        raise UsageError(f"the Dask scheduler at {address} has no workers: start some with `dask worker`")
    if blind:
        raise UsageError(
            f"the Dask worker {blind[0]} cannot see {store}: mount the store there, at that path"
        )
    with _started(DaskTaskRunner(address=address, client_kwargs={"set_as_default": False})) as runner:
        yield Pool(runner, threads + 1)
