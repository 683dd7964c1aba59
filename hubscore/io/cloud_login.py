"""Connects to the storage behind an address such as s3://bucket, and puts its failures into words."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import lru_cache
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl, unquote

import pyarrow as pa

from hubscore.errors import HubscoreError

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem

# A password may hold a slash, and a file's name an @.
ADDRESS = re.compile(
    r"(?P<scheme>[a-zA-Z][a-zA-Z0-9+.-]+)://(?:(?P<user>[^:/@]*)(?::(?P<password>[^@]*))?@)?"
    r"(?P<host>[^/?]*)(?P<path>[^?]*)(?:\?(?P<query>.*))?",
    re.DOTALL,
)
_ONE_SLASH = re.compile(
    r"(?P<scheme>s3|gs|gcs|abfss?|https?):[/\\](?P<rest>[^/].*)", re.IGNORECASE | re.DOTALL
)
_CONNECT_SECONDS, _SILENT_SECONDS, _ATTEMPTS = 5, 10, 3
_NO_METADATA = "AWS_EC2_METADATA_DISABLED"
_ENVIRONMENT_LOCK = threading.Lock()
NO_BUCKET = "there is no such bucket. Check its name, which is storage_location in the hub's admin.json."
# What to tell the user, by the signs in Arrow's message.
_REMEDIES = {
    r"NO_SUCH_BUCKET|Bucket '.*' not found": NO_BUCKET,
    r"ACCESS_DENIED|INVALID_ACCESS_KEY|SIGNATURE|ExpiredToken|status 40[13]|PERMISSION_DENIED": (
        "access was refused. A public hub needs no credentials, so unset any that are out of date. For a "
        "private one, set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY (or give filesystem= in Python)."
    ),
    r"does not exist|NO_SUCH_KEY": "it is no longer there. The hub may be being updated: run again.",
}


class CloudError(HubscoreError):
    """Cloud storage could not be listed or read. It stops a run, which would otherwise cover part of a hub.

    >>> issubclass(CloudError, hubscore.HubscoreError)
    True
    """


def as_typed(given: object) -> str:
    """Write a path as text, restoring the slash that `Path` drops from an address.

    >>> from pathlib import Path
    >>> as_typed(Path("s3://bucket/hub"))
    's3://bucket/hub'
    """
    text = os.fspath(given) if isinstance(given, os.PathLike) else str(given)
    address = _ONE_SLASH.fullmatch(text)
    return f"{address['scheme']}://{address['rest']}".replace(os.sep, "/") if address else text


def without_credentials(given: object) -> str:
    """Show a path as it was typed, but without any user, password or query in an address.

    >>> without_credentials("s3://key:se/cret@bucket/hub?region=eu-west-1")
    's3://bucket/hub'
    """
    return ADDRESS.sub(r"\g<scheme>://\g<host>\g<path>", as_typed(given))


@contextmanager
def raising_cloud_errors(address: object) -> Iterator[None]:
    """Turn a failure of the storage into a CloudError."""
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        reason = "".join(filter(str.isprintable, " ".join(str(error).split())))
        remedy = next(
            (remedy for signs, remedy in _REMEDIES.items() if re.search(signs, reason)),
            f"the connection failed ({reason.rpartition('operation: ')[2][:200].rstrip('.')}). "
            "Check the network, and AWS_ENDPOINT_URL if it is set, then run again.",
        )
        raise CloudError(f"Cannot read {address}: {remedy}") from None


@contextmanager
def _without_metadata_service() -> Iterator[None]:
    """Stop older Arrow from asking the machine's metadata service for a region, as it does unbidden."""
    with _ENVIRONMENT_LOCK:
        before = os.environ.get(_NO_METADATA)
        os.environ[_NO_METADATA] = "true"
        try:
            yield
        finally:
            if before is None:
                del os.environ[_NO_METADATA]
            else:
                os.environ[_NO_METADATA] = before


@dataclass(frozen=True)
class S3Access:
    """The settings that reach a bucket. Workers get them, or they would use Arrow's defaults."""

    endpoint: str | None
    region: str | None
    key: str | None = field(repr=False)
    secret: str | None = field(repr=False)
    token: str | None = field(repr=False)


@lru_cache(maxsize=8)
def s3_filesystem(access: S3Access) -> FileSystem:
    """Make the file system for these settings, once in each process."""
    from pyarrow import fs

    scheme, _, host = (access.endpoint or "").rpartition("://")
    with _without_metadata_service():
        return fs.S3FileSystem(
            anonymous=access.key is None,
            access_key=access.key,
            secret_key=access.secret,
            session_token=access.token,
            region=access.region,
            scheme=scheme or "https",
            endpoint_override=host.rstrip("/") or None,
            connect_timeout=_CONNECT_SECONDS,
            request_timeout=_SILENT_SECONDS,
            retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=_ATTEMPTS),
        )


def _s3_access(address: re.Match[str], query: dict[str, str]) -> S3Access:
    """Settle the credentials, endpoint and region from the address, or else from the environment."""
    from pyarrow import fs

    key, secret, token = (
        os.environ.get(f"AWS_{name}") or None
        for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN")
    )
    if address["password"]:
        key, secret, token = unquote(address["user"]), unquote(address["password"]), None
    elif address["user"] == "anonymous" or not (key and secret):
        key = secret = token = None
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL") or None
    if host := query.get("endpoint_override"):
        endpoint = host if "://" in host else f"{query.get('scheme', 'https')}://{host}"
    access = S3Access(endpoint, query.get("region"), key, secret, token)
    if access.region:
        return access
    if endpoint:
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        return replace(access, region=region or "us-east-1")
    with _without_metadata_service():  # the user's own region need not be the bucket's
        return replace(access, region=fs.resolve_s3_region(address["host"]))


def connect(address: re.Match[str]) -> tuple[FileSystem | S3Access, str]:
    """Return the storage behind an address, and the path within it. Without credentials it is anonymous."""
    from pyarrow import fs

    scheme, query = address["scheme"].lower(), dict(parse_qsl(address["query"] or ""))
    path = address["host"] + address["path"]
    if scheme == "s3":
        return _s3_access(address, query), path
    if scheme in ("gs", "gcs"):
        anonymous = address["user"] == "anonymous" or not os.environ.get("GOOGLE_APPLICATION_CREDENTIALS")
        return fs.GcsFileSystem(
            anonymous=anonymous,
            scheme=query.get("scheme"),
            endpoint_override=query.get("endpoint_override"),
            retry_time_limit=timedelta(seconds=_SILENT_SECONDS),
        ), path
    uri = address[0]
    if scheme in ("abfs", "abfss") and not query and not address["password"]:
        uri += "?credential_kind=anonymous"  # Azure's default credentials ask a metadata service
    try:
        storage, path = fs.FileSystem.from_uri(uri)
    except (ImportError, pa.ArrowException):  # its message repeats the address, with any password
        raise CloudError(
            f"Cannot open {scheme}://{address['host']}: pyarrow does not know this kind of address. "
            "Give a folder (clone a repository first), or an address such as s3://bucket."
        ) from None
    return storage, path
