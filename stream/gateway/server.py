"""The routes. A 200 means that Kafka has acknowledged every event counted as accepted."""

import asyncio
import dataclasses
import hmac
import logging
import tempfile
from collections.abc import Awaitable, Callable
from contextlib import closing
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from aiohttp import web

from stream.formats.options import ReadOptions, parse_flag, parse_options
from stream.formats.sources import Source
from stream.gateway.link import Link
from stream.gateway.receipt import Receipt
from stream.gateway.upload import Refusal, Upload
from stream.model.errors import FatalError

MAX_REQUESTS = 64
MAX_READERS = 2
UNPACKED_PER_BODY = 16
RETRY_AFTER = {"Retry-After": "5"}

log = logging.getLogger("wattledger.gateway")


@dataclass(frozen=True)
class GatewaySettings:
    tokens: tuple[str, ...] = dataclasses.field(repr=False)
    max_body_bytes: int
    read_options: ReadOptions


class Gateway:
    def __init__(self, link: Link, settings: GatewaySettings) -> None:
        self._link, self._settings = link, settings
        self._requests = 0
        self._readers = asyncio.Semaphore(MAX_READERS)

    def application(self) -> web.Application:
        app = web.Application(middlewares=[_as_json], handler_args={"auto_decompress": False})
        app.router.add_post("/v1/events", self._post_events)
        app.router.add_get("/healthz", self._health)
        app.router.add_get("/readyz", self._readiness)
        app.router.add_get("/openapi.json", self._description)
        return app

    async def _post_events(self, request: web.Request) -> web.Response:
        self._authorise(request)
        options, replace = self._options(request), _wants_replace(request)
        if self._requests >= MAX_REQUESTS:
            raise Refusal(503, "the gateway is busy; send the same request again", RETRY_AFTER)
        self._requests += 1
        try:
            with tempfile.TemporaryDirectory(prefix="wattledger-") as folder:
                upload = Upload(Path(folder), self._settings.max_body_bytes)
                sources = await upload.receive(request, request.query.get("name") or "body")
                receipt = await self._publish(sources, options, replace)
        except (FatalError, OSError) as error:
            log.warning("not acknowledged: %s", error)
            raise Refusal(503, f"{error}; send the same request again", RETRY_AFTER) from None
        finally:
            self._requests -= 1
        counts = receipt.accepted, receipt.rejected, len(receipt.refused)
        log.info("%s: %d accepted, %d rejected, %d files refused", request.remote, *counts)
        return web.json_response(vars(receipt), status=422 if receipt.is_failure else 200)

    async def _publish(self, sources: list[Source], options: ReadOptions, replace: bool) -> Receipt:
        receipt = Receipt()
        max_unpacked_bytes = UNPACKED_PER_BODY * self._settings.max_body_bytes
        with closing(receipt.batches(sources, options, max_unpacked_bytes, replace)) as batches:
            while True:
                async with self._readers:
                    batch = await asyncio.to_thread(next, batches, None)
                if batch is None:
                    return receipt
                if batch:
                    await self._link.publish(batch)

    def _authorise(self, request: web.Request) -> None:
        if not self._settings.tokens:
            # Any web page can post to loopback, and only browsers send this header.
            if "Origin" in request.headers:
                raise Refusal(403, "a gateway with no token takes no requests from web pages")
            return
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        offered_bytes = offered.strip().encode(errors="replace")
        matches = [
            hmac.compare_digest(offered_bytes, token.encode()) for token in self._settings.tokens
        ]
        if scheme.lower() != "bearer" or not any(matches):
            message = "send a valid token as Authorization: Bearer TOKEN"
            raise Refusal(401, message, {"WWW-Authenticate": "Bearer"})

    def _options(self, request: web.Request) -> ReadOptions:
        texts = {
            key.replace("-", "_"): text
            for key, text in request.query.items()
            if key not in ("name", "replace")
        }
        try:
            given = parse_options(texts)
        except ValueError as error:
            raise Refusal(400, f"query parameter {error}") from None
        overrides = {name: getattr(given, name) for name in texts}
        return dataclasses.replace(self._settings.read_options, **overrides)

    async def _health(self, _: web.Request) -> web.Response:
        return web.json_response({"status": "ok"})

    async def _readiness(self, _: web.Request) -> web.Response:
        try:
            await self._link.check()
        except FatalError:
            raise Refusal(503, "Kafka cannot be used", RETRY_AFTER) from None
        return web.json_response({"status": "ok"})

    async def _description(self, _: web.Request) -> web.Response:
        description = files("stream.gateway").joinpath("openapi.json").read_bytes()
        return web.Response(body=description, content_type="application/json")


def _wants_replace(request: web.Request) -> bool:
    try:
        return parse_flag(request.query.get("replace", "false"))
    except ValueError as error:
        raise Refusal(400, f"query parameter replace: {error}") from None


@web.middleware
async def _as_json(
    request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
) -> web.StreamResponse:
    try:
        return await handler(request)
    except Refusal as refusal:
        body = {"error": str(refusal)}
        return web.json_response(body, status=refusal.status, headers=refusal.headers)
    except web.HTTPException as error:
        allow = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
        body = {"error": f"{error.reason}; events go to POST /v1/events"}
        return web.json_response(body, status=error.status, headers=allow)
