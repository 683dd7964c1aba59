"""Opens the paths that users give: local ones, and ones in cloud storage, which read like local ones."""

from __future__ import annotations

import errno
import io
import os
import posixpath
import threading
from collections.abc import Iterator
from functools import total_ordering
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from hubscore.errors import HubscoreError
from hubscore.io.cloud_login import (
    ADDRESS,
    NO_BUCKET,
    S3Access,
    as_typed,
    connect,
    raising_cloud_errors,
    s3_filesystem,
    without_credentials,
)
from hubscore.io.cloud_login import CloudError as CloudError

if TYPE_CHECKING:
    from pyarrow.fs import FileInfo, FileSystem

FETCHED_AT_ONCE = 8
_FOLDER, _ABSENT = -1, -2  # in place of a file's size
_TOP = PurePosixPath("/")
_SCHEMES = {"s3": "s3://", "gcs": "gs://", "abfs": "abfs://"}  # by pyarrow's name for the file system
_DATA_FOLDERS = ("model-output", "target-data")


class Stat(NamedTuple):
    """The part of a file's status that readers need."""

    st_size: int


class _Bucket:
    """A bucket, and what has been listed of it. `root` is the path that the user gave."""

    def __init__(self, storage: FileSystem | S3Access, address: str, name: str, root: PurePosixPath) -> None:
        self.storage, self.address, self.name, self.root = storage, address, name, root
        self.sizes: dict[PurePosixPath, int] = {}
        self._names: dict[PurePosixPath, set[str]] = {}  # in each folder that has been listed
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[object, ...]:
        return _Bucket, (self.storage, self.address, self.name, self.root)

    @property
    def filesystem(self) -> FileSystem:
        return s3_filesystem(self.storage) if isinstance(self.storage, S3Access) else self.storage

    def key(self, path: PurePosixPath) -> str:
        """Write a path as the file system knows it."""
        return posixpath.join(self.name, *path.parts[1:])

    def show(self, path: PurePosixPath) -> str:
        """Write a path as a user knows it, for messages."""
        return posixpath.join(self.address, *path.parts[1:]) or "."

    def size(self, path: PurePosixPath) -> int:
        """Return a file's size, or _FOLDER or _ABSENT. The storage is asked only if no listing tells."""
        with self._lock:
            if path in self.sizes:
                return self.sizes[path]
            if self.root in path.parents:
                self.names(path.parent)
                return self.sizes.get(path, _ABSENT)
            with raising_cloud_errors(self.show(path)):
                size = _size(self.filesystem.get_file_info(self.key(path)))
            if size == _ABSENT and "://" in self.address:
                if path == _TOP:
                    raise CloudError(f"Cannot read {self.address}: {NO_BUCKET}")
                self.size(_TOP)
            self.sizes[path] = size
            return size

    def names(self, folder: PurePosixPath) -> set[str]:
        """List what a folder holds. One inside the root is listed to its full depth, in one request."""
        from pyarrow.fs import FileSelector

        with self._lock:
            if self.size(folder) == _FOLDER and folder not in self._names:
                recursive = self.root in folder.parents or folder.name in _DATA_FOLDERS
                with raising_cloud_errors(self.show(folder)):
                    entries = self.filesystem.get_file_info(
                        FileSelector(self.key(folder), recursive=recursive)
                    )
                self._names[folder] = set()
                for entry in entries:
                    path = _TOP / PurePosixPath(entry.path).relative_to(self.name)
                    self.sizes[path] = _size(entry)
                    self._names.setdefault(path.parent, set()).add(path.name)
                    if recursive and self.sizes[path] == _FOLDER:
                        self._names.setdefault(path, set())
                if "hub-config" in self._names[folder]:  # raw/ holds every submission a second time
                    self._names[folder].discard("raw")
            return self._names.get(folder, set())


def _size(entry: FileInfo) -> int:
    return {"File": entry.size, "Directory": _FOLDER}.get(entry.type.name, _ABSENT)


@total_ordering
class CloudPath:
    """A read-only path in a pyarrow file system, with the methods of `pathlib.Path` that readers need.

    Paths made from one another share one listing. A failure of the storage raises `CloudError`.
    """

    def __init__(self, bucket: _Bucket, path: PurePosixPath, size: int | None = None) -> None:
        self._bucket, self._path = bucket, path
        if size is not None:
            bucket.sizes[path] = size

    def __reduce__(self) -> tuple[object, ...]:
        return CloudPath, (self._bucket, self._path, self._bucket.sizes.get(self._path))

    def __str__(self) -> str:
        return self._bucket.show(self._path)

    def __repr__(self) -> str:
        return f"CloudPath({str(self)!r})"

    def __hash__(self) -> int:
        return hash(self.parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CloudPath) and self.parts == other.parts

    def __lt__(self, other: AnyPath) -> bool:
        return self.parts < other.parts

    def __truediv__(self, other: str | os.PathLike[str]) -> CloudPath:
        inside = PurePosixPath(posixpath.normpath(self._path / other))  # ".." stops at the bucket
        return CloudPath(self._bucket, _TOP.joinpath(*inside.parts[1:]))

    @property
    def parts(self) -> tuple[str, ...]:
        return self._bucket.address, *self._path.parts[1:]

    @property
    def name(self) -> str:
        return self._path.name or posixpath.basename(self._bucket.name)

    @property
    def suffix(self) -> str:
        return self._path.suffix

    @property
    def stem(self) -> str:
        return self.name.removesuffix(self.suffix)

    @property
    def parent(self) -> CloudPath:
        return CloudPath(self._bucket, self._path.parent)

    @property
    def parents(self) -> tuple[CloudPath, ...]:
        return tuple(CloudPath(self._bucket, path) for path in self._path.parents)

    def with_name(self, name: str) -> CloudPath:
        return self.parent / name

    def absolute(self) -> CloudPath:
        return self

    def relative_to(self, other: AnyPath) -> PurePosixPath:
        if self.parts[: len(other.parts)] != other.parts:
            raise ValueError(f"{self} is not in {other}")
        return PurePosixPath(*self.parts[len(other.parts) :])

    def exists(self) -> bool:
        return self._bucket.size(self._path) != _ABSENT

    def is_dir(self) -> bool:
        return self._bucket.size(self._path) == _FOLDER

    def is_file(self) -> bool:
        return self._bucket.size(self._path) >= 0

    def iterdir(self) -> Iterator[CloudPath]:
        return (CloudPath(self._bucket, self._path / name) for name in sorted(self._bucket.names(self._path)))

    def stat(self) -> Stat:
        if not self.exists():
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(self))
        return Stat(max(self._bucket.size(self._path), 0))

    def read_bytes(self) -> bytes:
        size = self.stat().st_size
        if self.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(self))
        with (
            raising_cloud_errors(self),
            self._bucket.filesystem.open_input_file(self._bucket.key(self._path)) as file,
        ):
            data: bytes = file.read(size + 1)
        if len(data) != size:
            raise CloudError(
                f"Cannot read {self}: what arrived is not the {size:,} bytes that were listed. "
                "The connection dropped, or the hub is being updated: run again."
            )
        return data

    def open(self, mode: Literal["rb"] = "rb") -> io.BytesIO:
        return io.BytesIO(self.read_bytes())


AnyPath: TypeAlias = Path | CloudPath


def local_path(path: str | os.PathLike[str]) -> Path:
    """Turn a path that a user wrote into a `Path`, with a leading `~` expanded to their home folder."""
    if ADDRESS.fullmatch(as_typed(path)):
        raise HubscoreError(f"{without_credentials(path)} is an address. Give a local folder or file here.")
    return Path(os.path.expanduser(path))


def absolute_path(path: AnyPath) -> AnyPath:
    """Make a path absolute and free of `..`, without following its links."""
    if isinstance(path, CloudPath) or (path.is_absolute() and ".." not in path.parts):
        return path
    return Path(os.path.abspath(path))


def open_path(given: str | os.PathLike[str] | CloudPath, filesystem: FileSystem | None = None) -> AnyPath:
    """Return a local Path, or a CloudPath for an address such as s3://bucket or a path in `filesystem`.

    >>> open_path("sample_data").is_dir()
    True
    """
    if isinstance(given, CloudPath):
        return given
    address = ADDRESS.fullmatch(as_typed(given))
    if address is None and filesystem is None:
        return local_path(given)
    from pyarrow import fs

    if filesystem is not None and not isinstance(filesystem, fs.FileSystem):
        raise HubscoreError(
            f"filesystem= takes a pyarrow.fs.FileSystem, not {type(filesystem).__name__}. "
            "Wrap one of fsspec's in pyarrow.fs.PyFileSystem(pyarrow.fs.FSSpecHandler(...))."
        )
    if address is None:
        assert filesystem is not None
        return _within(filesystem, Path(given).as_posix(), _SCHEMES.get(filesystem.type_name, ""))
    scheme = address["scheme"].lower() + "://"
    if scheme == "file://" and filesystem is None:
        from urllib.request import url2pathname

        return Path(url2pathname(address["path"]))
    if not address["host"] and scheme in _SCHEMES.values():
        raise HubscoreError(f"{scheme} names no bucket. Give an address such as {scheme}bucket.")
    if filesystem is not None:
        return _within(filesystem, address["host"] + address["path"], scheme)
    with raising_cloud_errors(scheme + address["host"]):
        return _within(*connect(address), scheme)


def _within(storage: FileSystem | S3Access, path: str, scheme: str) -> CloudPath:
    """Make the CloudPath for `path`. With a scheme, its first part names the bucket, unless that is `/`."""
    if path.startswith("/"):
        bucket_name = "/"
    elif scheme:
        bucket_name, _, _ = path.partition("/")
    else:
        bucket_name = ""
    if not isinstance(storage, S3Access) and storage.type_name == "local":
        bucket_name, path = "/", Path(os.path.abspath(path)).as_posix()
    root = PurePosixPath(posixpath.normpath("/" + path.removeprefix(bucket_name).lstrip("/")))
    return CloudPath(_Bucket(storage, scheme + bucket_name, bucket_name, root), root)
