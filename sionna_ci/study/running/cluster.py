"""Batches in this process, or on Dask workers."""

import contextlib
import functools
import itertools
import logging
import multiprocessing
import pickle
import queue
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from ... import __version__, checks, requirements
from .. import limits
from ..storing.measurement import Record
from .simulate import Job, simulate

_SECONDS_TO_CONNECT, _SECONDS_TO_ANSWER, _SECONDS_BEFORE_NOTICE = 10, 60, 3
_RESUME = "What is done is saved, and the same command resumes."
_LOCAL = {
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": None,
    # Even without a dashboard, the scheduler would ask for port 8787, which another may have.
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


def executor(
    stack: contextlib.ExitStack, workers: int | None, scheduler: str | None, patience: float
) -> Callable[[Iterator[Job]], Iterator[list[Record]]]:
    """Turns jobs into records as they come. A cluster starts if needed, and ends with ``stack``.

    Dask repeats the batch of a worker that dies, and a batch depends on its seed alone.
    ``patience`` is how many seconds the cluster may be without workers.
    """
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit("""sionna_ci: put the study under if __name__ == "__main__":""")
    checks.number("worker_timeout", patience, 0)
    if workers is None and scheduler is None:
        return lambda jobs: map(simulate, jobs)
    if workers is not None and scheduler is not None:
        raise ValueError("Give either a number of workers or a scheduler.")
    checks.integer("workers", 1 if workers is None else workers, 1, limits.WORKERS)
    client = functools.cache(lambda: _client(stack, workers, scheduler))
    return lambda jobs: _records(client(), jobs, patience)


def _client(stack: contextlib.ExitStack, workers: int | None, scheduler: str | None) -> Any:
    try:
        requirements.require("dask")
    except ImportError as error:
        raise ValueError(str(error)) from None
    import dask
    import distributed

    # Dask logs a lost scheduler as tracebacks from several threads. One error says it all.
    for logger in map(logging.getLogger, ("distributed", "distributed.client", "tornado")):
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL + 1)
    stack.enter_context(dask.config.set({"distributed.worker.multiprocessing-method": "spawn"}))
    local = functools.partial(distributed.LocalCluster, silence_logs=logging.CRITICAL, **_LOCAL)
    try:
        address = scheduler or stack.enter_context(local(n_workers=workers, memory_limit=0))
    except RuntimeError as error:
        advice = 'Each runs your script again, so put its study under if __name__ == "__main__":'
        raise RuntimeError(f"The workers did not start. {advice}") from error
    try:
        client = distributed.Client(address, set_as_default=False, timeout=_SECONDS_TO_CONNECT)
    except OSError:
        raise ValueError(f"No Dask scheduler answers at {address}. Start: dask scheduler") from None

    @stack.callback
    def close() -> None:
        with contextlib.suppress(OSError, CancelledError):
            client.close(timeout=2)

    return client


def _submit(client: Any, job: Job) -> Any:
    # A local function travels by value, so the scheduler needs neither sionna_ci nor a framework.
    def batch(packed: bytes, version: str) -> Any:
        try:
            import sionna_ci

            if sionna_ci.__version__ != version:
                raise ImportError(f"it has version {sionna_ci.__version__}")
            from sionna_ci.study.running.simulate import simulate

            return simulate(pickle.loads(packed))
        except ImportError as error:
            return f"A worker lacks sionna_ci {version} ({error}). Start it in this environment."
        except (ValueError, MemoryError) as error:
            return f"On a worker: {error}"

    return client.submit(batch, pickle.dumps(job), __version__, pure=False)


def _records(client: Any, jobs: Iterator[Job], patience: float) -> Iterator[list[Record]]:
    address, running, ended = client.scheduler.address, set[Any](), queue.SimpleQueue[Any]()
    start = f"Start one with 'dask worker {address} --nthreads 1'"
    staffed, noticed = time.monotonic(), False
    while True:
        answer = None
        with _reaching(client, address), contextlib.suppress(queue.Empty):
            workers = len(client.nthreads(callback_timeout=_SECONDS_TO_ANSWER))
            # Few batches are sent ahead, since a point may end with any of them.
            for job in itertools.islice(jobs, max(workers + 1 - len(running), 0)):
                running.add(future := _submit(client, job))
                future.add_done_callback(ended.put)
            if not running:
                return
            future = ended.get(timeout=1)
            try:
                answer = future.result(timeout=5)
                running.remove(future)
            except TimeoutError:  # Its worker has died since, and the batch is being repeated.
                future.add_done_callback(ended.put)
        if isinstance(answer, str):
            raise ValueError(answer)
        if answer:
            yield answer
        if workers:
            staffed, noticed = time.monotonic(), False
        elif (waited := time.monotonic() - staffed) > patience:
            advice = f"{start}, or wait longer with --worker-timeout. {_RESUME}"
            raise RuntimeError(f"The Dask scheduler has had no worker for {patience:g} s. {advice}")
        elif waited > _SECONDS_BEFORE_NOTICE and not noticed:
            print(f"Waiting {patience:g} s for a worker. {start}.", file=sys.stderr)
            noticed = True


@contextlib.contextmanager
def _reaching(client: Any, address: str) -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker:
        raise RuntimeError("A batch killed several workers in turn. Give more memory.") from None
    except Exception as error:
        # What Dask raises depends on how far the client has got with closing.
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        cause = f"The Dask scheduler at {address} has stopped or does not answer"
        raise RuntimeError(f"{cause}. Start it again. {_RESUME}") from None
