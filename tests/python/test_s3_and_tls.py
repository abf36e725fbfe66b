"""S3 against moto, and HTTPS against a certificate made here. Both servers listen on loopback."""

import functools
import gzip
import http.server
import os
import ssl
import subprocess
import threading

import boto3
import polars
import pytest
from moto.server import ThreadedMotoServer

import pr_extsort
from conftest import solved

KEYS = {"aws_access_key_id": "NAMEOFKEY", "aws_secret_access_key": "SECRETOFKEY"}
LINKS = [(number, (number * number + 1) % 1100) for number in range(1100)]


@pytest.fixture(scope="module")
def store():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    config = boto3.session.Config(proxies={})
    client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1", config=config, **KEYS)
    client.create_bucket(Bucket="graphs")
    yield endpoint, functools.partial(client.put_object, Bucket="graphs")
    server.stop()


@pytest.fixture(autouse=True)
def bare_environment(monkeypatch, folder, store):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("AWS_ENDPOINT_URL", store[0])


@pytest.fixture
def put(store):
    return store[1]


@pytest.fixture
def signed(monkeypatch):
    for name, value in KEYS.items():
        monkeypatch.setenv(name.upper(), value)


def text(links):
    return "".join(f"{source} {target}\n" for source, target in links).encode()


def test_a_prefix_of_more_than_one_page(put, signed):
    for number, link in enumerate(LINKS):
        put(Key=f"many/part-{number:04}.txt", Body=text([link]))
    for key in ["many/_SUCCESS", "many/", "many-more/part-0000.txt"]:
        put(Key=key, Body=b"5000 5001\n")
    assert pr_extsort.rank("s3://graphs/many").to_dict() == solved(LINKS)


def test_a_manifest_starts_from_the_bucket(put, signed):
    keys = ["crawl/a b+é/0.txt.gz", "crawl/a b+é/1.txt.gz"]
    for number, key in enumerate(keys):
        put(Key=key, Body=gzip.compress(text(LINKS[number::2])))
    put(Key="crawl/edges.paths", Body="\n".join(keys).encode())
    for address in ["s3://graphs/crawl/edges.paths", "s3://graphs/crawl/"]:
        assert pr_extsort.rank(address, work_dir="job", quiet=True).to_dict() == solved(LINKS)


def test_public_objects_need_no_keys_and_private_ones_take_a_profile(put, folder, monkeypatch):
    polars.DataFrame(LINKS, ["source", "target"], orient="row").write_parquet("links.parquet")
    put(Key="public.parquet", Body=(folder / "links.parquet").read_bytes(), ACL="public-read")
    put(Key="private.txt", Body=text(LINKS))
    assert pr_extsort.rank("s3://graphs/public.parquet").to_dict() == solved(LINKS)
    with pytest.raises(OSError, match="403"):
        pr_extsort.rank("s3://graphs/private.txt")
    monkeypatch.setenv("AWS_PROFILE", "work")
    with pytest.raises(OSError, match="no AWS profile"):
        pr_extsort.rank("s3://graphs/private.txt")
    (folder / ".aws").mkdir()
    (folder / ".aws/credentials").write_text("[work]\n" + "".join(f"{name} = {key}\n" for name, key in KEYS.items()))
    assert pr_extsort.rank("s3://graphs/private.txt").to_dict() == solved(LINKS)


@pytest.mark.parametrize("address", ["s3://graphs/nothing.txt", "s3://nothing/links.txt"])
def test_what_is_missing_is_named_without_the_keys(signed, address):
    with pytest.raises(OSError, match=address) as raised:
        pr_extsort.rank(address)
    assert "OFKEY" not in str(raised.value) and "X-Amz" not in str(raised.value)


def test_https_trusts_only_the_roots_that_it_is_given(folder):
    subject = "-subj /CN=loopback -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE"
    make = f"openssl req -x509 -newkey rsa:2048 -nodes -days 1 -keyout key.pem -out own.pem {subject}"
    subprocess.run(make.split(), check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("own.pem", "key.pem")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), http.server.SimpleHTTPRequestHandler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()

        def rank(root, **variables):
            command = ["pr-extsort", "rank", f"{root}/fixtures/web.tsv"]
            return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True, check=False)

        address = f"https://127.0.0.1:{server.server_port}"
        assert "no secure connection" in rank(address).stderr
        assert rank(address, SSL_CERT_FILE="own.pem").stdout == rank(".").stdout != ""
        server.shutdown()
