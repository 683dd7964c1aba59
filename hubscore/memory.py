"""Hints to the allocators, for long runs. They change no result, and are idle where glibc is not used."""

import ctypes
import sys
from collections.abc import Callable

import numpy as np
import pyarrow as pa

_WORTH_RETURNING = 1 << 20  # rows
_LARGEST_KEPT = 16 << 20  # bytes
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # as malloc.h numbers them


def keep_freed() -> None:
    """Let each chunk reuse the last one's memory: glibc keeps blocks as large as any that it has freed."""
    np.empty(_LARGEST_KEPT, np.uint8)


def keep_only_small_blocks() -> None:
    """Stop glibc from keeping larger blocks than a chunk needs: those of a long history are seldom reused.

    It holds for the rest of the process, so only the command line calls it.
    """
    if set_option := _from_glibc("mallopt"):
        set_option(_M_MMAP_THRESHOLD, _LARGEST_KEPT)
        set_option(_M_TRIM_THRESHOLD, 2 * _LARGEST_KEPT)


def return_freed(rows: int) -> None:
    """After work on so many rows, hand what is free back to the system. Threads' heaps would keep it."""
    if rows < _WORTH_RETURNING:
        return
    pa.default_memory_pool().release_unused()
    if trim := _from_glibc("malloc_trim"):
        trim(0)


def _from_glibc(name: str) -> Callable[..., int] | None:
    return getattr(ctypes.CDLL(None), name, None) if sys.platform == "linux" else None
