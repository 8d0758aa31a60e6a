"""Batches on Dask workers."""

import contextlib
import itertools
import logging
from collections.abc import Generator, Iterator

from .ledger import Record
from .plan import Job
from .simulate import simulate


def on_cluster(
    jobs: Iterator[Job], workers: int | None, scheduler: str | None
) -> Generator[list[Record], None, None]:
    """The jobs' records as they come, from a new local cluster or the one at ``scheduler``.

    Dask repeats the batch of a worker that dies, and a batch depends on its seed alone.
    """
    try:
        import distributed
    except ImportError:
        raise ValueError("Workers need Dask: pip install 'dask[distributed]'") from None

    with contextlib.ExitStack() as stack:
        address = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(distributed.Client(address, set_as_default=False))
        except OSError:
            raise ValueError(f"No Dask scheduler answers at {scheduler}.") from None
        running = distributed.as_completed(loop=client.loop)
        while True:
            # Few batches are sent ahead, since a point may end with any of them.
            room = len(client.nthreads()) + 1 - running.count()
            for job in itertools.islice(jobs, max(room, 0)):
                running.add(client.submit(simulate, job, pure=False))
            if running.is_empty():
                return
            try:
                yield next(running).result()
            except distributed.KilledWorker:
                raise RuntimeError(
                    "One batch killed several workers in turn. Give them more memory, or use a "
                    "smaller batch size."
                ) from None
