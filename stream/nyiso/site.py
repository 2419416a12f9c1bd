"""Asks NYISO's site, or a mirror, for files: with a cache, a timeout, and pauses between tries."""

import asyncio
import hashlib
import random
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from http import HTTPStatus
from importlib.metadata import version
from pathlib import Path

import aiohttp
import orjson

from stream.nyiso.datasets import BadFileError
from stream.nyiso.files import read_if_there, write_whole
from stream.runtime.connection import is_loopback_url

TRIES = 3
LONGEST_PAUSE_S = 60
# A month of load is about 5 MB.
MOST_BYTES = 64 << 20
_CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


class OutageError(Exception):
    """The site does not answer, so there is no use in asking it for more."""


class _TryAgainError(Exception):
    def __init__(self, failure: Exception, after_s: float = 0) -> None:
        self.failure, self.after_s = failure, after_s


class Site:
    def __init__(
        self, session: aiohttp.ClientSession, base_url: str, cache: Path, pause_s: float
    ) -> None:
        self._session, self._base_url, self._pause_s = session, base_url.rstrip("/"), pause_s
        self._cache = cache / hashlib.sha256(self._base_url.encode()).hexdigest()[:12]

    async def get(self, path: str) -> bytes | None:
        """None if there is no such file. Raises BadFileError or OutageError."""
        for earlier_tries in range(TRIES):
            try:
                return await self._get_once(path)
            except _TryAgainError as error:
                failure, pause_s = error.failure, self._pause_s * 3**earlier_tries
                pause_s = max(error.after_s, pause_s * random.uniform(1, 1.5))
            if earlier_tries + 1 < TRIES:
                await asyncio.sleep(min(pause_s, LONGEST_PAUSE_S))
        raise failure

    def forget(self, path: str) -> None:
        """Delete a cached copy that proved bad, so that it is not taken as current."""
        (self._cache / path).unlink(missing_ok=True)

    async def _get_once(self, path: str) -> bytes | None:
        # A cached file's first line holds the headers that ask whether it has changed.
        line, _, cached = (read_if_there(self._cache / path) or b"").partition(b"\n")
        try:
            conditions = orjson.loads(line)
        except orjson.JSONDecodeError:
            conditions = {}
        try:
            async with self._session.get(f"{self._base_url}/{path}", headers=conditions) as answer:
                if answer.status == HTTPStatus.NOT_MODIFIED and conditions:
                    return cached
                if answer.status == HTTPStatus.NOT_FOUND:
                    return None
                content = await _body(answer)
        except aiohttp.ClientPayloadError:
            raise _TryAgainError(BadFileError("the download was cut off")) from None
        except (aiohttp.ClientError, TimeoutError) as error:
            raise _TryAgainError(OutageError(str(error) or "no answer in time")) from None
        conditions = {ask: answer.headers.get(said) for said, ask in _CONDITIONS.items()}
        if answer.headers.get("Last-Modified") == answer.headers.get("Date"):
            # It could change again within this second, and keep its time.
            conditions["If-Modified-Since"] = None
        line = orjson.dumps({name: value for name, value in conditions.items() if value})
        write_whole(self._cache / path, line + b"\n" + content)
        return content


async def _body(answer: aiohttp.ClientResponse) -> bytes:
    said = f"the answer is {answer.status} {answer.reason}"
    if answer.status >= 500 or answer.status == HTTPStatus.TOO_MANY_REQUESTS:
        after = answer.headers.get("Retry-After", "")
        raise _TryAgainError(OutageError(said), int(after[:6]) if after.isdecimal() else 0)
    if answer.status != HTTPStatus.OK:
        raise BadFileError(said)
    content = bytearray()
    async for chunk in answer.content.iter_any():
        content += chunk
        if len(content) > MOST_BYTES:
            raise BadFileError(f"it is over {MOST_BYTES >> 20} MB")
    return bytes(content)


@asynccontextmanager
async def open_site(
    base_url: str, cache: Path, timeout_s: float, pause_s: float
) -> AsyncIterator[Site]:
    async with aiohttp.ClientSession(
        timeout=aiohttp.ClientTimeout(total=timeout_s),
        headers={"User-Agent": f"wattledger/{version('wattledger')}"},
        # The usual variables name a proxy.
        trust_env=not is_loopback_url(base_url),
    ) as session:
        yield Site(session, base_url, cache, pause_s)
