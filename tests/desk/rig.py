"""Two dashboards to test: the real process, and the database and web server without Kafka."""

import asyncio
import csv
import http.client
import io
import json
import threading
from collections import Counter, namedtuple
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

from aiohttp import web

from stream.desk.intake.batch import ingest
from stream.desk.queries.view import Thresholds
from stream.desk.storage import store
from stream.desk.web.app import build_app
from tests.support import Process, free_port
from tests.support.commands import WATTLEDGER

Answer = namedtuple("Answer", "status headers text")


def account_path(account, rest):
    return f"/api/accounts/{quote(account, safe='')}/{rest}"


def key_of(topic, item):
    by_day = ("account", "day")
    fields = {"accruals": ("account", "period_start"), "hours": by_day, "partial-days": by_day}
    if topic in ("status", "peaks"):
        names = {
            "load": ("partition", "zone", "day"),
            "summer": ("year",),
            "capacity": ("locality",),
        }
        fields[topic] = ("kind", *names.get(item["kind"], (item["kind"],)))
    return "/".join(str(item[part]) for part in fields.get(topic, ())).encode()


class Client:
    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}/"

    def ask(self, path, method="GET", **headers):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)) as link:
            link.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
            response = link.getresponse()
            return Answer(response.status, response.headers, response.read().decode())

    def get(self, path):
        answer = self.ask(path)
        assert answer.status == 200, answer.text
        return json.loads(answer.text)

    def csv(self, path):
        answer = self.ask(path)
        assert answer.headers["Content-Type"].startswith("text/csv"), answer.text
        return list(csv.DictReader(io.StringIO(answer.text)))


class Dashboard(Client, Process):
    def __init__(
        self, broker, prefix, folder, *flags, env=None, ready_path="/readyz", launcher=WATTLEDGER
    ):
        self.port, self._ready_path = free_port(), ready_path
        self.arguments = ["dashboard", "--broker", broker, "--prefix", prefix]
        self.arguments += ["--data-dir", Path(folder) / "data", "--port", self.port, *flags]
        super().__init__([*launcher, *self.arguments], Path(folder) / "dashboard.log", env)

    def ready(self):
        try:
            return self.ask(self._ready_path).status == 200
        except OSError:
            return False


class FileDashboard(Client, Process):
    def __init__(self, folder, *arguments):
        self.port = free_port()
        command = [*WATTLEDGER, "dashboard", "--port", self.port, "--from", *arguments]
        super().__init__(command, Path(folder) / "dashboard.log", {"TMPDIR": str(folder)})

    def ready(self):
        return "Dashboard:" in self.log


class Desk(Client):
    """Outputs go straight into the database, as the feed would put them."""

    def __init__(self, folder, token=None):
        Path(folder).mkdir(exist_ok=True)
        self.path, self._token = Path(folder) / store.FILE_NAME, token
        store.prepare(self.path, "cluster", "prefix")
        self.db = store.open_writer(self.path)
        store.write_meta(self.db, state="live", behind=0)
        self.port, self._offsets, self._runner = free_port(), Counter(), None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        self.db.close()

    def start(self):
        self._runner = web.AppRunner(build_app(self.path, self._token, Thresholds()))
        self._run(self._runner.setup())
        self._run(web.TCPSite(self._runner, "127.0.0.1", self.port).start())

    def stop(self):
        if self._runner:
            self._run(self._runner.cleanup())
        self._runner = None

    def _run(self, coroutine):
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    def take(self, output):
        """Everything in one Output of Books."""
        topics = ("accruals", "charges", "hours", "status", "partial-days", "peaks")
        self.publish(**{topic: getattr(output, topic.replace("-", "_")) for topic in topics})

    def publish(self, **topics):
        """One batch. An item is a dict, or a (key, bytes or None) pair."""
        batch = {}
        for topic, items in topics.items():
            for item in items:
                if isinstance(item, dict):
                    item = key_of(topic, item), json.dumps({"schema": 1} | item).encode()
                batch.setdefault((topic, 0), []).append(
                    (self._offsets[topic], item[0], item[1] or b"")
                )
                self._offsets[topic] += 1
        ingest(self.db, batch)
