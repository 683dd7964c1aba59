"""Hints to the allocators, for long runs. They change no result, and are idle where glibc is not used."""

import ctypes
import sys

import numpy as np
import pyarrow as pa

_WORTH_RETURNING = 1 << 20  # rows


def keep_freed() -> None:
    """Let each chunk reuse the last one's memory: glibc keeps blocks as large as any that it has freed."""
    np.empty(16 << 20, np.uint8)


def return_freed(rows: int) -> None:
    """After work on so many rows, hand what is free back to the system. Threads' heaps would keep it."""
    if rows < _WORTH_RETURNING:
        return
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
