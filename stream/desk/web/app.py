"""The web application: the API's routes on a pool of readers, and the page's files."""

import asyncio
import gzip
import sqlite3
import threading
import time
import zlib
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache, partial
from importlib.metadata import distribution
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from stream.desk.queries.exports import spool
from stream.desk.queries.view import Kept, NotFoundError, Thresholds, View
from stream.desk.storage import store
from stream.desk.web.access import Gate
from stream.desk.web.live import Live
from stream.desk.web.openapi import description
from stream.desk.web.routes import ROUTES, Route

PAGE = Path(__file__).with_name("page")
QUERY_THREADS = 4

_HEADERS = {
    # The chart library styles its own elements.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}

Result = TypeVar("Result")


class Readers:
    """Threads that each run one query at a time, on a snapshot."""

    def __init__(self, path: Path, thresholds: Thresholds, threads: int) -> None:
        self._path = path
        self._thresholds = thresholds
        self._pool = ThreadPoolExecutor(threads)
        self._local, self._kept = threading.local(), Kept()
        self._connections: list[sqlite3.Connection] = []

    async def run(self, query: Callable[[View], Result]) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._pool, self._run, query)

    def _run(self, query: Callable[[View], Result]) -> Result:
        if not hasattr(self._local, "db"):
            self._local.db = store.open_reader(self._path)
            self._connections.append(self._local.db)
        with store.transaction(self._local.db):
            now_s = store.read_meta(self._local.db).get("as_of_s", time.time())
            return query(View(self._local.db, now_s, self._thresholds, self._kept))

    def close(self) -> None:
        for db in self._connections:
            db.interrupt()
        self._pool.shutdown(cancel_futures=True)
        for db in self._connections:
            db.close()


def build_app(path: Path, token: str | None, thresholds: Thresholds) -> web.Application:
    gate, live = Gate(token), Live()
    readers = Readers(path, thresholds, QUERY_THREADS)
    # Exports queue among themselves, and never ahead of the page.
    exporters = Readers(path, thresholds, 1)

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            if request.path.startswith("/api/"):
                gate.check(request)
            return await handler(request)
        except web.HTTPError as error:
            kept = {k: v for k, v in error.headers.items() if k in ("Allow", "WWW-Authenticate")}
            return web.json_response({"error": error.text}, status=error.status, headers=kept)

    async def watching(_: web.Application) -> AsyncIterator[None]:
        with closing(store.open_reader(path)) as db, closing(readers), closing(exporters):
            task = asyncio.create_task(live.watch(db))
            yield
            task.cancel()

    async def end_streams(_: web.Application) -> None:
        live.close()

    app = web.Application(middlewares=[guard], client_max_size=1024)
    app.cleanup_ctx.append(watching)
    app.on_shutdown.append(end_streams)
    app.on_response_prepare.append(_add_headers)
    for route in ROUTES:
        handler = partial(_csv, exporters) if route.is_csv else partial(_json, readers)
        # aiohttp's own pattern refuses braces, which an id may hold.
        app.router.add_get(route.path.replace("{id}", "{id:[^/]+}"), partial(handler, route))
    app.router.add_get("/api/events", live.events, allow_head=False)
    app.router.add_get("/api/openapi.json", _openapi)
    app.router.add_post("/api/session", gate.session)
    app.router.add_get("/healthz", _health)
    app.router.add_get("/readyz", partial(_readiness, readers))
    for url, file in _page_files().items():
        app.router.add_get(url, partial(_file, file))
    return app


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")


async def _answer(
    readers: Readers, route: Route, request: web.Request, finish: Callable[[Any], Result]
) -> Result:
    try:
        query = route.parse(request.match_info, request.query)
    except msgspec.ValidationError as error:
        raise web.HTTPBadRequest(text=str(error).replace("`$.", "`")) from None
    try:
        return await readers.run(lambda view: finish(route.run(view, query)))
    except NotFoundError as error:
        raise web.HTTPNotFound(text=str(error)) from None


async def _json(readers: Readers, route: Route, request: web.Request) -> web.Response:
    body = await _answer(readers, route, request, msgspec.json.encode)
    return web.Response(body=body, content_type="application/json")


async def _csv(readers: Readers, route: Route, request: web.Request) -> web.Response:
    disposition = f'attachment; filename="{route.path.rpartition("/")[2]}"'
    return web.Response(
        body=await _answer(readers, route, request, spool),
        headers={"Content-Type": "text/csv; charset=utf-8", "Content-Disposition": disposition},
    )


async def _openapi(_: web.Request) -> web.Response:
    return web.json_response(description())


async def _health(_: web.Request) -> web.Response:
    return web.Response(text="ok\n")


async def _readiness(readers: Readers, _: web.Request) -> web.Response:
    state = (await readers.run(lambda view: store.read_meta(view.db))).get("state", "starting")
    return web.Response(
        text=f"{state}\n", status=200 if state in ("live", store.FROM_FILES) else 503
    )


def _page_files() -> dict[str, Path]:
    files = (file for file in PAGE.rglob("*") if file.suffix in _MEDIA_TYPES)
    # Found without importing plotly, of which only this file is used.
    charts = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return {f"/page/{file.relative_to(PAGE).as_posix()}": file for file in files} | {
        "/": PAGE / "index.html",
        "/page/plotly.min.js": Path(str(charts)),
    }


@cache
def _packed(file: Path) -> tuple[bytes, str]:
    content = file.read_bytes()
    return gzip.compress(content, 4), f'W/"{zlib.crc32(content):x}-{len(content):x}"'


async def _file(file: Path, request: web.Request) -> web.Response:
    body, tag = await asyncio.to_thread(_packed, file)
    headers = {"ETag": tag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
    if request.headers.get("If-None-Match") == tag:
        return web.Response(status=304, headers=headers)
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        headers["Content-Encoding"] = "gzip"
    else:
        body = await asyncio.to_thread(file.read_bytes)
    media_type = _MEDIA_TYPES[file.suffix]
    return web.Response(body=body, headers=headers, content_type=media_type, charset="utf-8")
