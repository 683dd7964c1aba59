"""moto's S3 server on loopback, which records each request and can be made to fail."""

import logging
import os
import threading
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import parse_qsl

import pytest


class Request(NamedTuple):
    method: str
    path: str
    query: dict
    signature: str


class Server:
    def __init__(self):
        from moto.core import DEFAULT_ACCOUNT_ID
        from moto.s3.models import s3_backends
        from moto.server import create_backend_app
        from werkzeug.serving import make_server

        self.app, self.store = create_backend_app("s3"), s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
        self.requests, self.fault = [], None
        self.http = make_server("127.0.0.1", 0, self, threaded=True)
        self.endpoint = f"http://127.0.0.1:{self.http.server_port}"

    def __call__(self, environ, start):
        query = dict(parse_qsl(environ["QUERY_STRING"]))
        request = Request(
            environ["REQUEST_METHOD"], environ["PATH_INFO"], query, environ.get("HTTP_AUTHORIZATION", "")
        )
        self.requests.append(request)
        fault = self.fault and self.fault(request)
        if fault == "refuse":
            start("403 Forbidden", [("Content-Type", "application/xml")])
            return [b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"]
        body = self.app(environ, start)
        return self._half(body, environ["werkzeug.socket"]) if fault == "drop" else body

    @staticmethod
    def _half(body, connection):
        data = b"".join(body)
        yield data[: len(data) // 2]
        with suppress(OSError):
            connection.shutdown(2)

    def publish(self, bucket, objects):
        """Put objects, a mapping of keys to bytes, in a bucket that anyone may read."""
        from moto.s3.models import get_canned_acl

        if bucket not in self.store.buckets:
            self.store.create_bucket(bucket, "us-east-1")
        for key, data in objects.items():
            self.store.put_object(bucket, key, data).set_acl(get_canned_acl("public-read"))
        return f"s3://{bucket}"

    @property
    def fetched(self):
        return [one.path for one in self.requests if one.method == "GET" and "list-type" not in one.query]

    @property
    def listed(self):
        """The prefix of each listing, leaving out its later pages and probes for a single key."""
        queries = [one.query for one in self.requests if "list-type" in one.query]
        return [
            query.get("prefix", "")
            for query in queries
            if "continuation-token" not in query and query.get("max-keys") != "1"
        ]


@pytest.fixture(scope="session")
def server():
    pytest.importorskip("moto.server")
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = Server()
    threading.Thread(target=server.http.serve_forever, daemon=True).start()
    yield server
    server.http.shutdown()


@pytest.fixture(autouse=True)
def s3(server, monkeypatch):
    """The server, as the only address that any test here can reach."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "GOOGLE_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.endpoint)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server.requests, server.fault = [], None
    return server
