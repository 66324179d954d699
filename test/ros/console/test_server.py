"""The console's web server, on loopback and without ROS."""

import asyncio
import json
import math
import re
import ssl
import subprocess
from contextlib import ExitStack, closing
from dataclasses import asdict
from socket import create_connection

import pytest
import yaml
from ros_support import ROOT

aiohttp = pytest.importorskip("aiohttp")

from mupmp_planner.ros.console.api import Route
from mupmp_planner.ros.console.schema import AnyCommand, Approve, Health, Outcome
from mupmp_planner.ros.console.server import ConsoleSettings, Server, changes
from mupmp_planner.warehouse import InputError

SECRET = "grüne Paletten 17"
PAUSE = {"command": "pause"}
BEARER, JSON = {"Authorization": f"Bearer {SECRET}"}, {"Content-Type": "application/json"}


@pytest.fixture
def given():
    return []


@pytest.fixture
def serve(tmp_path, given):
    async def command(body: AnyCommand, address: str) -> Outcome:
        given.append((body, address))
        await asyncio.sleep(600 if body.operator == "sleeps" else 0)
        return Outcome("an answer", "")

    async def read() -> Health:
        return Health([])

    routes = [
        Route("/command", command, at_once=2, seconds=1, max_bytes=8192),
        Route("/status", read),
        Route("/health", read, is_public=True),
    ]

    def serve(secret=SECRET, **settings):
        if secret is not None:
            (file := tmp_path / "secret").write_text(f"{secret}\r\n", "utf-8-sig")
            settings["secret_file"] = str(file)
        server = Server(ConsoleSettings(**{"port": 0, **settings}), lambda: {"a": 1}, routes)
        return stack.enter_context(closing(server)).url

    with ExitStack() as stack:
        yield serve


def fetch(method, url, **more):
    async def fetch():
        async with aiohttp.ClientSession() as web, web.request(method, url, **more) as reply:
            return reply.status, await reply.text(), reply.headers

    return asyncio.run(fetch())


def listen(url, secret="", **more):
    """The first two messages, or the code with which the socket is closed."""

    async def listen():
        async with aiohttp.ClientSession() as web, web.ws_connect(url + "live", **more) as socket:
            await (socket.send_bytes if isinstance(secret, bytes) else socket.send_str)(secret)
            first = await socket.receive()
            return socket.close_code or [first.json(), await socket.receive_json()]

    return asyncio.run(listen())


def test_by_default_it_is_on_loopback_and_read_only(serve, given):
    url = serve(secret=None)
    assert url.startswith("http://127.0.0.1:")
    for headers in ({}, {"Authorization": "Bearer "}, BEARER):
        status, text, _ = fetch("POST", url + "command", json=PAUSE, headers=headers)
        assert status == 403 and "read-only" in text
    assert not given and fetch("GET", url + "status")[0] == 200


@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_a_command_is_passed_on_with_who_gave_it(serve, given, mark):
    text = mark + json.dumps({"command": "approve", "plan_id": "a", "operator": "Shift B"})
    status, text, _ = fetch("POST", serve() + "command", data=text.encode(), headers=BEARER | JSON)
    assert (status, json.loads(text)["message"]) == (200, "an answer")
    assert given == [(Approve("a", operator="Shift B"), "127.0.0.1")]


async def chunks():
    yield json.dumps(PAUSE).encode() + b" " * 10_000


@pytest.mark.parametrize(
    ("status", "asked"),
    [
        (401, {"headers": {}}),
        (401, {"headers": {"Authorization": f"Bearer {SECRET[:-1]}"}}),
        (401, {"headers": {"Authorization": f"Basic {SECRET}"}}),
        (403, {"headers": BEARER | {"Origin": "http://127.0.0.1:1"}}),
        (403, {"headers": BEARER | {"Origin": "null"}}),
        (403, {"headers": BEARER | {"Host": "other.test", "Origin": "http://other.test"}}),
        (415, {"json": None, "data": json.dumps(PAUSE)}),
        (400, {"json": {"command": "go"}}),
        (400, {"json": {**PAUSE, "operater": "Shift B"}}),
        *((400, {"json": {**PAUSE, "operator": x}}) for x in ("two\nlines", "one\n", "\ud800")),
        *((400, {"json": {"command": x}}) for x in ("approve", "resume", "clear_fault")),
        # The planner would take these for eight hours, the whole site and all approvals.
        (400, {"json": {"command": "approve_sorting", "duration": 0, "area": ["A-*"]}}),
        (400, {"json": {"command": "approve_sorting", "duration": 60, "area": []}}),
        (400, {"json": {"command": "revoke", "approval_id": ""}}),
        (400, {"json": {"command": "approve_sorting", "duration": math.nan}}),
        (400, {"json": [PAUSE]}),
        (413, {"json": {**PAUSE, "operator": "r" * 10_000}}),
        (413, {"json": None, "data": chunks(), "headers": BEARER | JSON}),
    ],
)
def test_other_requests_command_nothing_and_get_the_cause_as_json(serve, given, status, asked):
    found = fetch("POST", serve() + "command", **{"json": PAUSE, "headers": BEARER, **asked})
    assert found[0] == status and json.loads(found[1])["error"] and not given


@pytest.mark.parametrize(("end", "status"), [(b"\0", b"400"), (b"\xff", b"401")])
def test_a_broken_header_is_refused_and_not_logged(serve, caplog, end, status):
    port = int(serve().rstrip("/").rpartition(":")[2])
    head = f"POST /command HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {SECRET}"
    with create_connection(("127.0.0.1", port)) as client:
        client.sendall(head.encode() + end + b"\r\n\r\n")
        assert client.recv(100).split()[1] == status
    assert not caplog.text


def test_a_route_limits_its_time_and_its_requests_and_holds_up_no_other(serve, given):
    url, slow = serve(), {**PAUSE, "operator": "sleeps"}

    async def ask():
        async with aiohttp.ClientSession(url, headers=BEARER) as web:
            replies = [asyncio.create_task(web.post("/command", json=slow)) for _ in range(3)]
            await asyncio.wait(replies, return_when=asyncio.FIRST_COMPLETED)
            assert (await web.get("/status")).status == 200
            statuses = sorted(x.status for x in await asyncio.gather(*replies))
            return statuses, (await web.post("/command", json=PAUSE)).status

    assert asyncio.run(ask()) == ([429, 504, 504], 200) and len(given) == 3


def test_only_its_own_page_may_listen_and_no_other_may_frame_it(serve):
    url = serve(host_names="Hall-PC, other", allow_insecure=True)
    assert listen(url, origin=url.rstrip("/")) == [{"a": 1}, {}]
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        listen(url, origin="http://other.test")
    status, text, headers = fetch("GET", url, headers={"Host": "hall-pc:8080"})
    assert status == 200 and SECRET not in text
    assert headers["Content-Security-Policy"] == "frame-ancestors 'none'"


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.7", "hall-pc", "127.0.0.1.example"])
def test_settings_beyond_loopback_need_tls_and_a_secret_unless_the_site_opts_out(address):
    for given, missing in (
        ({}, "secret_file and certificate"),
        ({"secret_file": "a"}, "certificate"),
        ({"certificate": "b"}, "secret_file"),
    ):
        with pytest.raises(InputError, match=f"address {address} .*: set {missing}, or allow_ins"):
            ConsoleSettings(address=address, **given)
    assert ConsoleSettings(address=address, secret_file="a", certificate="b").is_protected
    assert not ConsoleSettings(address=address, allow_insecure=True).is_protected


@pytest.mark.parametrize("address", ["127.0.0.1", "127.0.1.1", "::1", "localhost"])
def test_settings_on_loopback_need_neither(address):
    assert not ConsoleSettings(address=address, host_names="localhost").is_protected


def test_behind_a_proxy_watching_needs_https_and_the_secret(serve, given):
    url = serve(host_names="hall-pc")
    https = {"Host": "hall-pc", "X-Forwarded-Proto": "https"}
    for headers in (https, {}):  # a proxy may look like a local browser
        assert listen(url, SECRET, headers=headers) == [{"a": 1}, {}]
        for wrong in ("", SECRET[:-1], SECRET.encode()):
            assert listen(url, wrong, headers=headers) == 4401
        for path, status in (("status", 401), ("health", 200), ("openapi.json", 200)):
            assert fetch("GET", url + path, headers=headers)[0] == status
        assert fetch("GET", url + "status", headers=headers | BEARER)[0] == 200
    for headers in ({"Host": "hall-pc"}, {**https, "X-Forwarded-Proto": "http"}):
        for method, path in (("GET", ""), ("GET", "live"), ("POST", "command")):
            status, text, _ = fetch(method, url + path, json=PAUSE, headers=headers | BEARER)
            assert status == 403 and "needs HTTPS" in text
    assert not given
    assert fetch("POST", url + "command", json=PAUSE, headers=https | BEARER)[0] == 200


@pytest.mark.parametrize(
    "headers", [{"Host": "192.0.2.7"}, {"X-Forwarded-For": "192.0.2.7"}, {"Forwarded": "for=_a"}]
)
def test_a_proxy_that_the_settings_do_not_name_is_refused(serve, headers):
    status, text, _ = fetch("GET", serve() + "live", headers=headers)
    assert status == 403 and "needs host_names" in text
    assert listen(serve(allow_insecure=True), headers=headers) == [{"a": 1}, {}]


def test_it_serves_https_with_a_certificate(serve, tmp_path):
    file = tmp_path / "both.pem"
    make = (
        "openssl req -x509 -newkey ed25519 -nodes -subj /CN=a -addext subjectAltName=IP:127.0.0.1"
    )
    made = subprocess.run([*make.split(), "-keyout", "-"], check=True, capture_output=True)
    file.write_bytes(made.stdout)
    url = serve(certificate=str(file), host_names="hall-pc")
    assert url.startswith("https://")
    tablet = {"ssl": ssl.create_default_context(cafile=file), "headers": {"Host": "hall-pc"}}
    assert listen(url, SECRET, **tablet)[0] == {"a": 1} and listen(url, **tablet) == 4401


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"secret": "short"}, "secret_file: .* at least 12 characters"),
        ({"secret": None, "secret_file": "nowhere"}, "secret_file: nowhere"),
        ({"certificate": "nowhere"}, "certificate: nowhere"),
        ({"port": 70_000}, "port: must be at most 65535"),
        ({"secret": None, "host_names": "hall-pc"}, "host_names 'hall-pc' .*: set secret_file, or"),
        ({"address": ""}, "address: is empty"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(serve, settings, cause):
    with pytest.raises(InputError, match=cause):
        serve(**settings)


def test_a_port_that_is_taken_is_named(serve):
    port = int(serve().rstrip("/").rpartition(":")[2])
    with pytest.raises(InputError, match=f"port {port}: .*in use"):
        serve(port=port)


def test_only_what_has_changed_is_sent():
    old = {"site": [1], "status": {"a": 1, "b": 2}, "loads": {"P1": (1,), "P2": (2,), "P3": (3,)}}
    new = {"site": [1], "status": {"a": 1, "b": 3}, "loads": {"P1": (1,), "P2": (5,), "P4": (4,)}}
    assert changes({}, new) == new
    assert changes(old, new) == {
        "status": {"a": 1, "b": 3},
        "loads": {"P2": (5,), "P3": None, "P4": (4,)},
    }


def test_the_manual_has_every_parameter_with_its_default():
    rows = re.findall(r"^\| (`.*`) \| `(.*?)` \|", (ROOT / "docs/console.md").read_text(), re.M)
    listed = {name.strip("` "): yaml.safe_load(x) for names, x in rows for name in names.split(",")}
    assert listed == asdict(ConsoleSettings())
