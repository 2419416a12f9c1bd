"""A worker's web routes, and the watchdog that ends a stalled worker. No route shows table data."""

import errno
import logging
import os
import threading
import time
from collections.abc import Callable

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from stream.model.errors import FatalError

logger = logging.getLogger(__name__)

USUAL_PORT = 6066
STALLED_STATUS = 70


async def serve(host: str, port: int | None, is_ready: Callable[[], bool]) -> None:
    async def healthz(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readyz(_: web.Request) -> web.Response:
        return (
            web.Response(text="ready\n")
            if is_ready()
            else web.Response(status=503, text="not ready\n")
        )

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(body=generate_latest(), headers={"Content-Type": CONTENT_TYPE_LATEST})

    site = web.Application()
    site.add_routes([web.get(f"/{route.__name__}", route) for route in (healthz, readyz, metrics)])
    runner = web.AppRunner(site, access_log=None)
    await runner.setup()
    for candidate in (USUAL_PORT, 0) if port is None else (port,):
        try:
            await web.TCPSite(runner, host, candidate).start()
            break
        except OSError as error:
            if port is not None or error.errno != errno.EADDRINUSE:
                raise FatalError(f"cannot listen on {host}:{candidate}: {error.strerror}") from None
    logger.info("health and metrics are at http://%s:%d/", host, runner.addresses[0][1])


class Watchdog:
    """Ends a stalled worker. It is a thread, so that it acts even when the event loop is stuck."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self.slowest = (time.monotonic(), "starting")
        """When the part that is furthest behind last made progress, and its name."""
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()

    def _watch(self) -> None:
        while time.monotonic() - self.slowest[0] < self._timeout_s:
            time.sleep(1)
        logger.critical(
            "stalled: no progress in %s for %g s. A restart is safe; if this recurs, "
            "run `wattledger doctor`",
            self.slowest[1],
            self._timeout_s,
        )
        os._exit(STALLED_STATUS)
