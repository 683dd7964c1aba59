"""Reads a file's bytes, within the limit on size."""

import gzip
import io
import stat
import zlib

from hubscore.io.cloud_path import AnyPath, CloudPath
from hubscore.io.messy_csv import FileError
from hubscore.limits import Limits

_GZIP_START = b"\x1f\x8b"
_CHUNK_BYTES = 1 << 22


def read_contents(path: AnyPath, limits: Limits) -> bytes:
    """Read a file's bytes, decompressing gzip, and refuse one that exceeds the limit on size."""
    try:
        data = _stored_bytes(path, limits)
        limits.check("file_bytes", len(data), "its size")
        if not data.startswith(_GZIP_START):
            return data
        size = 0
        # The size is measured first, so that a refusal takes no memory.
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                size += len(chunk)
                limits.check("file_bytes", size, "its size once decompressed")
        return gzip.decompress(data)
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise FileError("the compressed file is cut off or corrupt. Save it again.") from None
    except OSError as error:
        raise FileError(
            f"cannot read the file: {error.strerror}. Check that it exists and may be read."
        ) from None


def _stored_bytes(path: AnyPath, limits: Limits) -> bytes:
    """Read a file as it is stored. Each call to the system lets other threads in, so few are made."""
    if isinstance(path, CloudPath):
        limits.check("file_bytes", path.stat().st_size, "its size")
        return path.read_bytes()
    status = path.stat()
    limits.check("file_bytes", status.st_size, "its size")
    if stat.S_ISREG(status.st_mode):
        with io.FileIO(path) as file:
            return file.readall()
    with path.open("rb") as stream:  # a pipe or a device, whose size says nothing
        return stream.read(limits.file_bytes + 1)
