"""SeaweedFS as an S3 server that checks signatures, behind a proxy that records requests and injects faults."""

import http.client
import http.server
import itertools
import json
import socket
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import boto3
from botocore.exceptions import BotoCoreError, ClientError

from processes import LOOPBACK, free_ports, has_open, running, socket_of, wait_for

BUCKET = "graphs"
ACCESS_KEY = "NAMEOFKEY"
SECRET_KEY = "SECRETOFKEY"

BLOCK = 1 << 18

FAULTS = ["slow down", "cut request", "lost answer", "cut answer"]
SLOW_DOWN = b"<Error><Code>SlowDown</Code><Message>Please reduce your request rate.</Message></Error>"


@dataclass
class Request:
    method: str
    # The path, without the query and its signature.
    path: str
    # The client's socket, as /proc names it.
    socket: str | None
    is_from_driver: bool
    time: float
    fault: str | None = None
    uploaded: int = 0
    downloaded: int = 0


class Hold:
    """Keeps the requests that pass a test waiting, so that their processes can be killed at a known point."""

    def __init__(self, test, limit):
        self.test = test
        self.limit = limit
        self.requests = []
        self.released = threading.Event()

    def apply(self, request):
        if len(self.requests) < self.limit and self.test(request):
            self.requests.append(request)
            self.released.wait()


class Proxy(http.server.ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, upstream_port):
        super().__init__((LOOPBACK, 0), Handler)
        self.upstream_port = upstream_port
        self.requests = []
        self.holds = []
        # If this is set, one in so many requests fails. The tasks and the driver each meet the faults in turn.
        self.fault_period = None
        self.numbers = {is_from_driver: itertools.count(1) for is_from_driver in (False, True)}
        # The process whose requests count as the driver's.
        self.driver = None

    @contextmanager
    def holding(self, test, limit=1000):
        hold = Hold(test, limit)
        self.holds = [*self.holds, hold]
        try:
            yield hold
        finally:
            self.holds = [other for other in self.holds if other is not hold]
            hold.released.set()

    def handle_error(self, request, client_address):
        """Killed clients break their connections."""


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def setup(self):
        super().setup()
        self.client_socket = socket_of(self.client_address[1], self.server.server_port)
        self.is_from_driver = has_open(self.server.driver, self.client_socket)

    def forward(self):
        proxy = self.server
        path = self.path.partition("?")[0]
        request = Request(self.command, path, self.client_socket, self.is_from_driver, time.time())
        proxy.requests.append(request)
        number = next(proxy.numbers[self.is_from_driver])
        if proxy.fault_period and number % proxy.fault_period == 0:
            request.fault = FAULTS[number // proxy.fault_period % len(FAULTS)]
        if request.fault == "cut request":
            return self.cut()
        # S3 does not take a body of unknown length either.
        if "Transfer-Encoding" in self.headers:
            return self.send_error(501)
        length = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(length)
        request.uploaded = len(body)
        if len(body) < length:
            return self.cut()
        if request.fault == "slow down":
            return self.answer(request, 503, [("Content-Length", len(SLOW_DOWN))], SLOW_DOWN)
        for hold in proxy.holds:
            hold.apply(request)

        upstream = http.client.HTTPConnection(LOOPBACK, proxy.upstream_port)
        upstream.request(self.command, self.path, body or None, dict(self.headers))
        response = upstream.getresponse()
        content = response.read()
        upstream.close()
        if request.fault == "lost answer":
            return self.cut()
        headers = [header for header in response.getheaders() if header[0] != "Transfer-Encoding"]
        if response.getheader("Content-Length") is None:
            headers.append(("Content-Length", len(content)))
        return self.answer(request, response.status, headers, content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = forward

    def answer(self, request, status, headers, content):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            sent = memoryview(content)[: len(content) // 2 if request.fault == "cut answer" else None]
            # A client that wants only a sample hangs up early.
            for start in range(0, len(sent), BLOCK):
                request.downloaded += self.wfile.write(sent[start : start + BLOCK])
        if request.fault == "cut answer":
            self.cut()

    def cut(self):
        self.close_connection = True
        with suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)

    def log_message(self, *arguments):
        pass


@dataclass
class ObjectStore:
    # It bypasses the proxy.
    client: object
    proxy: Proxy

    def environment(self):
        """What a driver needs to reach the store through the proxy."""
        return {
            "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{self.proxy.server_port}",
            "AWS_ACCESS_KEY_ID": ACCESS_KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
            "AWS_REGION": "us-east-1",
        }

    def upload(self, folder, prefix):
        for file in folder.iterdir():
            self.client.put_object(Bucket=BUCKET, Key=f"{prefix}/{file.name}", Body=file.read_bytes())

    def read(self, key):
        return self.client.get_object(Bucket=BUCKET, Key=key)["Body"].read()

    def sizes(self, prefix):
        pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=BUCKET, Prefix=prefix)
        return {item["Key"]: item["Size"] for page in pages for item in page.get("Contents", [])}


def is_writable(client):
    with suppress(BotoCoreError, ClientError):
        if not client.list_buckets()["Buckets"]:
            client.create_bucket(Bucket=BUCKET)
        return client.put_object(Bucket=BUCKET, Key="ready", Body=b"ready")
    return False


@contextmanager
def object_store(folder):
    folder.mkdir()
    credentials = [{"accessKey": ACCESS_KEY, "secretKey": SECRET_KEY}]
    identity = {"name": "driver", "credentials": credentials, "actions": ["Admin", "Read", "Write", "List"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
    names = [f"{part}.port{kind}" for part in ["master", "volume", "filer", "s3"] for kind in ["", ".grpc"]]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    flags = {
        **ports,
        "ip": LOOPBACK,
        "ip.bind": LOOPBACK,
        "master.telemetry": "false",
        "master.peers": "none",
        "s3.port.iceberg": 0,
        "dir": ".",
        "s3.config": "s3.json",
        "s3.localSocket": "s3.sock",
        "filer.localSocket": "filer.sock",
        "volume.max": 100,
        "volume.minFreeSpace": "100MiB",
    }
    command = ["weed", "server", "-s3", *(f"-{name}={value}" for name, value in flags.items())]
    with running(command, folder / "log", cwd=folder), Proxy(ports["s3.port"]) as proxy:
        client = boto3.client(
            "s3",
            endpoint_url=f"http://{LOOPBACK}:{ports['s3.port']}",
            region_name="us-east-1",
            aws_access_key_id=ACCESS_KEY,
            aws_secret_access_key=SECRET_KEY,
            config=boto3.session.Config(proxies={}, retries={"total_max_attempts": 1}),
        )
        wait_for("SeaweedFS", lambda: is_writable(client))
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield ObjectStore(client, proxy)
        finally:
            proxy.shutdown()
