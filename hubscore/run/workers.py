"""Run the batch job's chunks, on local threads or on a Dask cluster. Both run the same function."""

import os
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from hubscore import threads
from hubscore._version import __version__
from hubscore.errors import HubscoreError
from hubscore.options.run_options import WorkerOptions
from hubscore.options.types import Progress
from hubscore.reading.find_files import InputFile

if TYPE_CHECKING:
    from distributed import Client

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

CONNECT_SECONDS = 10  # to reach a scheduler
WORKER_SECONDS = 30  # to wait for a cluster that has no worker


class Chunk(NamedTuple):
    """Files that one worker reads together."""

    files: list[InputFile]
    extra: Any = None  # what else this chunk's work needs; the function that gets it knows its type


@dataclass(frozen=True)
class Workers:
    """Where chunks are run: on the run's threads, or else on the cluster of a Dask `client`."""

    client: "Client | None" = None
    progress: Progress | None = None

    def run(
        self,
        function: Callable[[Job, Chunk], Outcome],
        job: Job,
        chunks: Sequence[Chunk],
    ) -> list[Outcome]:
        """Return `function(job, chunk)` for each chunk, in their order."""
        sizes = [sum(file.size + 1 for file in chunk.files) for chunk in chunks]
        outcomes: dict[int, Outcome] = {}
        run_all = self._on_threads if self.client is None else self._on_cluster
        with closing(run_all(function, job, chunks)) as finished:
            done, total = 0, sum(sizes)
            for number, outcome in finished:
                outcomes[number] = outcome
                done += sizes[number]
                if self.progress is not None:
                    self.progress(done, total)
        return [outcomes[number] for number in range(len(chunks))]

    def _on_threads(
        self, function: Callable[[Job, Chunk], Outcome], job: Job, chunks: Sequence[Chunk]
    ) -> Generator[tuple[int, Outcome], None, None]:
        """Yield each chunk's number and outcome, in their order."""
        with threads.pool() as each:
            yield from enumerate(each(partial(function, job), chunks))

    def _on_cluster(
        self, function: Callable[[Job, Chunk], Outcome], job: Job, chunks: Sequence[Chunk]
    ) -> Generator[tuple[int, Outcome], None, None]:
        """Yield each chunk's number and outcome as the cluster finishes it. Raise if it has no workers."""
        import distributed

        assert self.client is not None
        # The job is a task, not scattered data, so that it outlives the worker that held it. Partials keep
        # Dask from looking inside the arguments.
        shared = self.client.submit(partial(_job_if_same_version, job, __version__), pure=False)
        numbers = {
            self.client.submit(partial(_run_if_files_visible, function, chunk), shared, pure=False): number
            for number, chunk in enumerate(chunks)
        }
        try:
            last_had_workers = time.monotonic()
            while numbers:
                ready = [future for future in numbers if future.done()]
                for future in ready:
                    try:
                        outcome = future.result(timeout=WORKER_SECONDS)
                    except TimeoutError:  # its worker was lost, so it is being run again
                        continue
                    yield numbers.pop(future), outcome
                if not ready:
                    time.sleep(0.05)
                    if self.client.nthreads():
                        last_had_workers = time.monotonic()
                if time.monotonic() - last_had_workers > WORKER_SECONDS and not self.client.nthreads():
                    raise HubscoreError(
                        f"The Dask cluster has had no worker for {WORKER_SECONDS} s. Start some."
                    )
        except (distributed.KilledWorker, CancelledError, OSError, ImportError, RuntimeError) as error:
            raise HubscoreError(
                f"The Dask cluster could not do the work ({type(error).__name__}: {error}). "
                f"Check that it is running, that its scheduler and workers have hubscore {__version__}, "
                "and that the workers have enough memory."
            ) from error
        finally:
            for future in [shared, *numbers]:
                future.release()


def _job_if_same_version(job: Job, version: str) -> Job:
    """On a Dask worker, hand on the job unless the worker has another version of hubscore."""
    if version != __version__:
        raise HubscoreError(
            f"A Dask worker has hubscore {__version__}, not {version}. Install the same on all."
        )
    return job


def _run_if_files_visible(function: Callable[[Job, Chunk], Outcome], chunk: Chunk, job: Job) -> Outcome:
    """On a Dask worker, run a chunk unless its files are absent there or have another size."""
    for file in chunk.files:
        path = file.path
        if not isinstance(path, Path) or file.frame is not None:
            continue
        if file.size and not (os.path.exists(path) and os.path.getsize(path) == file.size):
            raise HubscoreError(
                f"A Dask worker cannot see {file.path}, or sees another version of it. "
                "Workers read the files themselves: put the hub at the same path on every machine, "
                "or leave out --scheduler."
            )
    return function(job, chunk)


@contextmanager
def open_workers(options: WorkerOptions) -> Iterator[Workers]:
    """Provide the workers that the options ask for. A connection that is made here is closed after."""
    scheduler, client = options.scheduler, options.client
    if client is not None and not (hasattr(client, "submit") and getattr(client, "status", "") == "running"):
        raise HubscoreError("client must be a running distributed.Client. Give an address as scheduler=.")
    if scheduler is None:
        yield Workers(client, options.progress)
        return
    if client is not None:
        raise HubscoreError("Both a scheduler and a client are given. Give one.")
    try:
        import distributed
    except ImportError:
        raise HubscoreError(
            "A scheduler needs Dask. Install hubscore with its extra: hubscore[dask]."
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise HubscoreError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). Check the address, such as "
            "tcp://host:8786, and that the scheduler is running."
        ) from None
    with closing(client):
        yield Workers(client, options.progress)
