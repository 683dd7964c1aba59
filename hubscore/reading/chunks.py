"""Which files are read together."""

from collections.abc import Iterable, Sequence

from hubscore import memory
from hubscore.reading.find_files import InputFile

CHUNK_BYTES = 40 << 20
_COMPRESSION = 8  # about how many times larger a compressed file is as CSV


def csv_bytes(file: InputFile) -> int:
    """Estimate how many bytes a file would take as plain CSV."""
    is_compressed = file.path.suffix.lower() in (".gz", ".parquet", ".pq")
    return file.size * _COMPRESSION if is_compressed else file.size


def chunk_numbers(sizes: Iterable[float], most: float | None = None) -> list[int]:
    """Give each item the number of its chunk, filling each chunk in turn with up to `most` bytes.

    An item that is larger than that has a chunk to itself.
    """
    numbers, number, room = [], -1, -1.0
    for size in sizes:
        if size > room:
            number, room = number + 1, most or CHUNK_BYTES
        numbers.append(number)
        room -= size
    return numbers


def chunks(files: Sequence[InputFile]) -> list[list[InputFile]]:
    """Divide files into lists to read together. The parts of one submission are never parted."""
    memory.keep_freed()
    submissions: dict[tuple[str, ...], list[InputFile]] = {}
    for file in files:
        submissions.setdefault(file.submission, []).append(file)
    by_number: dict[int, list[InputFile]] = {}
    numbers = chunk_numbers(sum(map(csv_bytes, parts)) for parts in submissions.values())
    for number, parts in zip(numbers, submissions.values(), strict=True):
        by_number.setdefault(number, []).extend(parts)
    return list(by_number.values())
