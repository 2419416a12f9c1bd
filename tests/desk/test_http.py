"""The API's description, its errors, access and events."""

import asyncio
import json
import socket

import jsonschema
import pytest
from aiohttp import web
from openapi_spec_validator import validate

from stream.desk.web import live
from tests.desk.made_up import MARKET, NOVEMBER_HOURS, account, books, nypa, prices, readings
from tests.desk.rig import Desk
from tests.ledger.market.summers import load
from tests.support import run_cli

TOKEN = "correct horse battery"


def test_every_route_answers_as_described(desk):
    ledger = books("2017-12-03")
    desk.take(ledger.send(*MARKET, account(**nypa(9)), readings("A", [50] * (NOVEMBER_HOURS + 30))))
    peak = {"type": "system_peak", "start": "2017-11-01T16:00:00-04:00"}
    desk.take(ledger.send(prices([1], version=1), peak, load("2017-07-19", 29_000)))
    description = desk.get("/api/openapi.json")
    validate(description)
    values = {"id": "A", "period_start": "2017-11-01", "kind": "held"}
    for path, item in description["paths"].items():
        if path in ("/api/events", "/api/session"):
            continue
        needed = [
            p["name"] for p in item["get"]["parameters"] if p["required"] and p["in"] == "query"
        ]
        answer = desk.ask(path.format(**values) + "".join(f"?{n}={values[n]}" for n in needed))
        ((media_type, content),) = item["get"]["responses"]["200"]["content"].items()
        assert (answer.status, answer.headers.get_content_type()) == (200, media_type), path
        if media_type == "application/json":
            schema = content["schema"] | {"components": description["components"]}
            jsonschema.validate(json.loads(answer.text), schema)


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("desk?month=2017-13", 400, "`month`"),
        ("desk?month=2017-11%0A", 400, "`month`"),
        ("desk?mnth=2017-11", 400, "unknown field `mnth`"),
        ("accounts?sort=kwh;drop", 400, "`sort`"),
        ("accounts?page=0", 400, "`page`"),
        ("accounts?page=99999999999999999999", 400, "`page`"),
        ("accounts?page_size=1001", 400, "`page_size`"),
        ("attention/nothing", 400, "`kind`"),
        ("attention.csv", 400, "`kind`"),
        ("accounts/A/charges/2017-02-30", 400, "`period_start`"),
        ("accounts/B/accrual", 404, "no account B"),
        ("accounts/B/charges", 404, "no account B"),
        ("accounts/%FF/charges", 404, "no account"),
        ("accounts/A/hours.csv?period_start=2017-01-01", 404, "no period from 2017-01-01"),
        ("accounts/A/charges/2017-11-01", 404, "no bill from 2017-11-01"),
        ("nothing", 404, "Not Found"),
    ],
)
def test_errors_name_their_cause(desk, path, status, words):
    desk.take(books().send(account(), readings("A", [1])))
    answer = desk.ask(f"/api/{path}")
    assert answer.status == status
    assert words in json.loads(answer.text)["error"]


def test_without_a_token_only_a_loopback_name_is_served(desk):
    assert desk.ask("/api/desk", Host="localhost:1").status == 200
    assert desk.ask("/api/desk", Host="[::1]:1").status == 200
    assert desk.ask("/api/desk", Host="desk.example").status == 403


def test_a_token_guards_every_api_route(tmp_path):
    with Desk(tmp_path, TOKEN) as desk:
        bearer = {"Authorization": f"Bearer {TOKEN}"}
        for path in json.loads(desk.ask("/api/openapi.json", **bearer).text)["paths"]:
            assert desk.ask(path.replace("{", "").replace("}", "")).status == 401, path
        assert desk.ask("/%61pi/desk").status == 401
        assert desk.ask("/api/desk", Authorization="Bearer wröng").status == 401
        assert [desk.ask(path).status for path in ("/", "/healthz", "/readyz")] == [200] * 3

        cookie = desk.ask("/api/session", "POST", **bearer).headers["Set-Cookie"]
        assert "HttpOnly" in cookie and "SameSite=Strict" in cookie and "horse" not in cookie
        assert desk.ask("/api/desk", Cookie=cookie.partition(";")[0]).status == 200
        assert desk.ask("/api/desk", Cookie=cookie.partition(";")[0] + "0").status == 401


@pytest.mark.parametrize(
    ("flags", "token", "words"),
    [(["--host", "0.0.0.0"], "", "needs a token"), ([], "sesame", "16 or more")],
)
def test_the_command_refuses_to_start_unguarded(tmp_path, flags, token, words):
    result = run_cli(
        *("dashboard", "--broker", "unused", "--data-dir", tmp_path, *flags),
        env={"WATTLEDGER_DASHBOARD_TOKEN": token},
        status=2,
    )
    assert words in result.stderr and "sesame" not in result.stderr


def test_events_tell_of_each_change(desk):
    with socket.create_connection(("127.0.0.1", desk.port), 30) as link:
        link.sendall(b"GET /api/events HTTP/1.0\r\nHost: localhost\r\n\r\n")
        lines = link.makefile("rb")
        for sequence in (1, 2):
            desk.publish()
            assert b'data: {"sequence":%d}\n' % sequence in iter(lines.readline, b"")


def test_nothing_queues_for_a_browser_that_has_stopped_reading(desk, monkeypatch):
    monkeypatch.setattr(live, "WATCH_EVERY_S", 0)

    async def scenario():
        events, transports = live.Live(), []

        async def handle(request):
            request.transport.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_SNDBUF, 1
            )
            transports.append(request.transport)
            return await events.events(request)

        runner = web.ServerRunner(web.Server(handle))
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        watching = asyncio.create_task(events.watch(desk.db))
        with socket.socket() as link:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
            link.connect(runner.addresses[0])
            link.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            for _ in range(2000):
                desk.publish()
                for _ in range(4):
                    await asyncio.sleep(0)
            queued = transports[0].get_write_buffer_size()
        watching.cancel()
        events.close()
        await runner.cleanup()
        return queued

    assert 0 < asyncio.run(scenario()) < 100
