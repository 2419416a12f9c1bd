"""Server-sent events. They carry only a number, so nothing queues for a slow browser."""

import asyncio
import sqlite3
from contextlib import suppress

from aiohttp import web

WATCH_EVERY_S = 0.1
HEARTBEAT_S = 5
MAX_LISTENERS = 1000


class Live:
    def __init__(self) -> None:
        self._sequence = 0
        self._changed = asyncio.Event()
        self._listeners = 0
        self._closed = False

    async def watch(self, db: sqlite3.Connection) -> None:
        """Wake the listeners whenever the feed has committed a change."""
        while True:
            rows = db.execute("SELECT value FROM meta WHERE name = 'sequence'").fetchall()
            if rows and rows[0][0] != self._sequence:
                self._sequence = rows[0][0]
                self._changed.set()
                self._changed = asyncio.Event()
            await asyncio.sleep(WATCH_EVERY_S)

    def close(self) -> None:
        self._closed = True
        self._changed.set()

    async def events(self, request: web.Request) -> web.StreamResponse:
        if self._listeners >= MAX_LISTENERS:
            raise web.HTTPServiceUnavailable(text=f"{MAX_LISTENERS} event streams are open already")
        response = web.StreamResponse(
            headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        )
        self._listeners += 1
        try:
            with suppress(ConnectionError):
                await response.prepare(request)
                await response.write(b"retry: 1000\n\n")
                await self._send(request, response)
        finally:
            self._listeners -= 1
        return response

    async def _send(self, request: web.Request, response: web.StreamResponse) -> None:
        sent = None
        while not self._closed and (transport := request.transport):
            changed = self._changed
            # While the last event is still unsent, later ones are skipped.
            if not transport.get_write_buffer_size():
                name = "heartbeat" if sent == self._sequence else "change"
                sent = self._sequence
                await response.write(f'event: {name}\ndata: {{"sequence":{sent}}}\n\n'.encode())
            with suppress(TimeoutError):
                async with asyncio.timeout(HEARTBEAT_S):
                    await changed.wait()
