"""Running jobs on this machine's cores, or on a Dask cluster. Both yield outcomes as they come."""

import logging
import multiprocessing
import os
import queue
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any

from streamtrack.app.batch.job import Job, Outcome, run_job
from streamtrack.errors import StreamtrackError, how_to_install
from streamtrack.io.stream import Notify

Outcomes = Generator[tuple[Job, Outcome], None, None]
_POLL_S = 0.1
_CONNECT_S = 10
_DIED = Outcome(None, "the worker died on this file; it may have run out of memory, so try fewer --jobs")


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent, and don't outlive it."""

    def follow_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


def run_locally(jobs: list[Job], workers: int | None, stopped: Callable[[], bool]) -> Outcomes:
    """Each worker is a pool of its own, because a death breaks a whole pool and would hide whose it was."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    context, others = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    waiting, idle = deque(jobs), list[ProcessPoolExecutor]()
    running: dict[Future[Outcome], tuple[Job, ProcessPoolExecutor]] = {}
    try:
        while (waiting or running) and not stopped():
            while waiting and len(running) < (workers or cores):
                pool = idle.pop() if idle else ProcessPoolExecutor(1, context, _prepare_worker)
                with suppress(BrokenProcessPool):
                    running[pool.submit(run_job, waiting[0])] = waiting[0], pool
                    waiting.popleft()
            for future in wait(running, _POLL_S, FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                if future.exception() is None:
                    idle.append(pool)
                    yield job, future.result()
                elif not stopped():
                    yield job, _DIED
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
        for pool in idle + [pool for _, pool in running.values()]:
            pool.shutdown()


def run_on_cluster(jobs: list[Job], address: str, stopped: Callable[[], bool], notify: Notify) -> Outcomes:
    """Dask runs a job again elsewhere if its worker dies."""
    try:
        import distributed
    except ImportError:
        raise StreamtrackError(f"--scheduler needs Dask; {how_to_install('cluster')}") from None
    dask: Any = distributed
    logging.getLogger("distributed").setLevel(
        logging.CRITICAL
    )  # It logs tracebacks for faults that we report.
    try:
        client = dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise StreamtrackError(
            f"cannot reach a Dask scheduler at {address} ({error}); "
            "start `dask scheduler`, or check the address"
        ) from None
    with client:
        if not client.nthreads():
            notify(f"waiting for workers; start some with `dask worker {address}`")
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        running = dict(zip(client.map(run_job, jobs, pure=False), jobs, strict=True))
        for future in running:
            future.add_done_callback(done.put)
        while running and not stopped():
            if client.status != "running":
                raise StreamtrackError(
                    f"lost the scheduler at {address}; run the same command again to resume"
                )
            with suppress(queue.Empty):
                future = done.get(timeout=_POLL_S)
                try:
                    outcome = future.result()
                except dask.KilledWorker:
                    outcome = _DIED
                except Exception as error:  # Not the file's fault, since `run_job` never raises.
                    reason = str(error).partition(".")[0] or type(error).__name__
                    raise StreamtrackError(
                        f"the cluster failed ({reason}); check that the scheduler and the workers are "
                        "running and have streamtrack, then run the same command again to resume"
                    ) from None
                yield running.pop(future), outcome
