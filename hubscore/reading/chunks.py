"""Which files are read together, and by how many threads."""

import os
from collections.abc import Iterable, Sequence

from hubscore import memory
from hubscore.reading.find_files import InputFile

CHUNK_BYTES = 32 << 20


def default_jobs() -> int:
    return min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def weight(source: InputFile) -> int:
    """About how many bytes of CSV a file holds."""
    return source.size * (8 if source.path.suffix.lower() in (".gz", ".parquet", ".pq") else 1)


def chunk_numbers(weights: Iterable[float], most: float | None = None) -> list[int]:
    """Number the runs of items that are worth reading together and small enough to hold."""
    numbers, number, room = [], -1, -1.0
    for size in weights:
        if size > room:
            number, room = number + 1, most or CHUNK_BYTES
        numbers.append(number)
        room -= size
    return numbers


def chunks(sources: Sequence[InputFile]) -> list[list[InputFile]]:
    """Files to read together. The parts of one submission are never parted."""
    memory.keep_freed()
    submissions: dict[tuple[str, ...], list[InputFile]] = {}
    for source in sources:
        submissions.setdefault(source.submission, []).append(source)
    found: dict[int, list[InputFile]] = {}
    numbers = chunk_numbers(sum(map(weight, parts)) for parts in submissions.values())
    for number, parts in zip(numbers, submissions.values(), strict=True):
        found.setdefault(number, []).extend(parts)
    return list(found.values())
