"""Slow clients, accepted hosts, and the headers that change an answer."""

import gzip
import http.client
import socket
from pathlib import Path

import pytest
from harness.bridge import bus, device, only
from harness.process import TIMEOUT, accepts, fetch, meter2mqtt, wait_until

S2 = "janitza-umg96-s2"


@pytest.fixture
def serving(s2_meter, bridge):
    def start(http=""):
        running = bridge(bus(s2_meter.url) + device("main", S2, extra=only(live="1h")), http=http)
        wait_until(lambda: accepts(running.http_port), "the HTTP port")
        return running

    return start


@pytest.fixture
def connect():
    """Opens a connection with a small receive buffer, sends the bytes, and leaves it open."""
    peers = []

    def open_one(running, request):
        peers.append(peer := socket.socket())
        peer.settimeout(TIMEOUT)
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        peer.connect(("127.0.0.1", running.http_port))
        peer.sendall(request)
        return peer

    yield open_one
    for peer in peers:
        peer.close()


def answer(peer):
    with http.client.HTTPResponse(peer) as response:
        response.begin()
        return response.status, response.read()


def get(path, header):
    return f"GET {path} HTTP/1.1\r\n{header}\r\n\r\n".encode()


def test_idle_and_slow_clients_hold_up_neither_a_request_nor_a_stop(serving, connect):
    running = serving()
    peers = [connect(running, start) for start in [b"", b"GET /hea"] * 100]
    assert fetch(running.http_port, "/healthz").status == 200
    assert fetch(running.http_port, "/metrics").status == 200
    assert peers[0].recv(1) == b""
    assert len(list(Path(f"/proc/{running.process.popen.pid}/fd").iterdir())) < 100
    peers[-1].sendall(b"lthz HTTP/1.1\r\n\r\n")
    assert answer(peers[-1]) == (200, b"ok\n")
    running.stop()


def test_slow_readers_of_a_large_answer_make_room(simulator, bridge, client, connect):
    line = simulator(f"1-60={S2}", trace=False)
    keys = [f"{'m' * 60}{unit}" for unit in range(1, 61)]
    devices = "".join(device(key, S2, unit, only(live="1h")) for unit, key in enumerate(keys, 1))
    running = bridge(bus(line.url) + devices, http="readings = true")
    for key in keys:
        client.wait(f"meter2mqtt/{key}/state/live")
    first = [connect(running, get("/metrics", "Host: localhost")) for _ in range(4)]
    for peer in first:
        peer.recv(1, socket.MSG_PEEK)
    for _ in range(40):
        connect(running, get("/metrics", "Host: localhost"))
    assert fetch(running.http_port, "/healthz").status == 200
    assert len(fetch(running.http_port, "/metrics").text) > 200_000
    with pytest.raises(http.client.IncompleteRead):
        for peer in first:
            answer(peer)
    running.stop()


def test_a_bad_request_is_answered(serving, connect):
    running = serving()
    assert answer(connect(running, b"hello\n\n"))[0] == 400
    assert answer(connect(running, b"GET / HTTP/1.1\r\n" + b"A: b\r\n" * 5000))[0] == 400
    assert answer(connect(running, b"POST / HTTP/1.1\r\nContent-Length: 50000\r\n\r\n" + b"a" * 50000))[0] == 405


def test_a_range_is_ignored_and_only_gzip_is_used(serving, connect):
    running = serving()
    page = fetch(running.http_port, "/").text.encode()
    for header in ("Range: bytes=0-1", "range: bytes=0-1,5-9", "Range: bytes=999999-", "Range: lines=1"):
        assert answer(connect(running, get("/", header))) == (200, page)
    assert gzip.decompress(answer(connect(running, get("/", "Accept-Encoding: br, gzip")))[1]) == page


def test_any_host_is_served_without_a_list(serving, connect):
    running = serving()
    for path in ("/", "/healthz", "/metrics", "/page/data"):
        assert answer(connect(running, get(path, "Host: foreign.example")))[0] == 200


@pytest.mark.parametrize(("hosts", "listed"), [('["Meters.example", "[2001:DB8::1]"]', 200), ("[]", 403)])
def test_a_list_of_hosts_refuses_the_others(serving, connect, hosts, listed):
    running = serving(f"hosts = {hosts}")
    for path in ("/", "/healthz", "/metrics", "/page/data"):
        status, text = answer(connect(running, get(path, "Host: foreign.example")))
        assert status == 403 and b"[http] hosts" in text
        assert answer(connect(running, get(path, "Host: meters.example:9480")))[0] == listed
        assert fetch(running.http_port, path).status == 200
    assert answer(connect(running, get("/", "Host: [2001:db8::1]:9480")))[0] == listed
    assert answer(connect(running, get("/healthz", "Host: 192.0.2.1:9480")))[0] == 200
    assert meter2mqtt("health", "--config", running.file).returncode == 0
