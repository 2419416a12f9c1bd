"""Made-up files in NYISO's layouts, and a site on loopback that serves them."""

import io
import threading
import time
import zipfile
import zlib
from datetime import date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from stream.formats.reference_tables.zones import LOAD_ZONES
from stream.model.calendar import NEW_YORK
from tests.formats.reading import elapsed

PRICE_TITLES = (
    "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),"
    "Marginal Cost Congestion ($/MWHr)"
)


def today():
    return datetime.now(NEW_YORK).date()


def hot(peak_mw, at_hour=16):
    """A day's load as a function of the time: 400 MW less for each hour off the peak."""
    return lambda when: peak_mw - 400 * abs(when.hour - at_hour) - 50 * (when.hour > at_hour)


def _csv(titles, rows):
    return "\r\n".join([titles, *rows, ""]).encode()


def prices(day, usd_per_mwh=40):
    rows = (
        f"{start:%m/%d/%Y %H:%M},{zone},1,{usd_per_mwh},0.00,0.00"
        for start, _ in elapsed(str(day), 60)
        for zone in LOAD_ZONES
    )
    return _csv(PRICE_TITLES, rows)


def forecast(day, mw=None, days=6):
    """The zones' own columns are not read, so they hold 1."""
    mw, zones = mw or hot(25_000), [zone.title() for zone in LOAD_ZONES]
    rows = (
        f'"{start:%m/%d/%Y %H:%M}",{"1," * len(zones)}{mw(start)}'
        for ahead in range(days)
        for start, _ in elapsed(str(day + timedelta(ahead)), 60)
    )
    return _csv(",".join(f'"{title}"' for title in ("Time Stamp", *zones, "NYISO")), rows)


def load_rows(when, mw):
    """New York City has all but 100 MW for each other zone."""
    by_zone = dict.fromkeys(LOAD_ZONES, 100) | {"N.Y.C.": mw - 1000}
    return [f'"{when:%m/%d/%Y %H:%M:%S}","{when:%Z}","{z}",1,{one}' for z, one in by_zone.items()]


def load(day, mw=None, hours=25):
    mw, starts = mw or hot(25_000), elapsed(str(day), 5)[: 12 * hours]
    rows = (row for start, _ in starts for row in load_rows(start, mw(start)))
    return _csv('"Time Stamp","Time Zone","Name","PTID","Load"', rows)


def path_of(kind, day):
    return f"{kind.removesuffix('_zone')}/{day:%Y%m%d}{kind}.csv"


def month_zip(kind, files):
    """The path and bytes of a zip of {day: content}."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for day, content in files.items():
            archive.writestr(path_of(kind, day).partition("/")[2], content)
    first = date.replace(min(files), day=1)
    return path_of(kind, first).replace(".csv", "_csv.zip"), packed.getvalue()


class Mirror(ThreadingHTTPServer):
    """`files` maps a path to its bytes. `trouble` is a status, "cut", "drop" or "hang"."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/csv"
        self.files, self.trouble, self.asked = {}, None, []
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def statuses(self, path):
        return [status for asked, status in self.asked if asked == path]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path, trouble = self.path.removeprefix("/csv/"), self.server.trouble
        content = self.server.files.get(path)
        tag = f'"{zlib.crc32(content or b"")}"'
        status = 404 if content is None else 304 if self.headers["If-None-Match"] == tag else 200
        self.server.asked.append((path, trouble or status))
        if trouble in ("drop", "hang"):
            time.sleep(2 * (trouble == "hang"))
            return
        self.send_response(status := trouble if isinstance(trouble, int) else status)
        content = content if status == 200 else b""
        self.send_header("ETag", tag)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if trouble == "cut" else content)

    def log_message(self, *_):
        pass
