"""The two output streams, the progress bar, and how a command ends."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from hubscore.errors import HubscoreError, HubscoreWarning, in_words
from hubscore.io.screen_text import plain

ERRORS_FOUND, COULD_NOT_RUN, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141
_PATIENCE_SECONDS = 1.0


def show(text: str = "") -> None:
    print(text, flush=True)


def remark(text: str = "") -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def command() -> Iterator[None]:
    """End on a user's mistake, Ctrl-C or a closed pipe without a traceback."""
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HubscoreWarning)  # the problems table has them
            yield
    except BrokenPipeError:
        for stream in (1, 2):  # or Python complains when it flushes them on the way out
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        raise SystemExit(PIPE_CLOSED) from None
    except KeyboardInterrupt:
        os._exit(INTERRUPTED)  # without waiting for threads that are still reading
    except MemoryError:
        remark("Error: out of memory. Use fewer --jobs, or a --where that keeps less.")
        raise SystemExit(COULD_NOT_RUN) from None
    except (HubscoreError, OSError) as error:
        remark(f"Error: {plain(in_words(error) if isinstance(error, OSError) else error)}")
        raise SystemExit(COULD_NOT_RUN) from None


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, float], None]]:
    """A bar on standard error, if that is a terminal and the work takes long enough to need one."""
    start, bars = time.monotonic(), list[Any]()
    with ExitStack() as stack:

        def advance(done: float, total: float) -> None:
            if not bars and sys.stderr.isatty() and time.monotonic() - start > _PATIENCE_SECONDS:
                from rich.console import Console
                from rich.progress import Progress

                bars.append(stack.enter_context(Progress(console=Console(stderr=True), transient=True)))
                bars[0].add_task(title)
            for bar in bars:
                bar.update(bar.task_ids[0], completed=done, total=total)

        yield advance
