"""Who may ask: anyone on this machine, or anyone with the token."""

import hmac
import ipaddress

from aiohttp import web

from stream.model.errors import FatalError

SHORTEST_TOKEN = 16
COOKIE_SECONDS = 30 * 86_400


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def check_token(host: str, token: str | None) -> None:
    if token is None and not is_loopback(host):
        raise FatalError(
            f"listening on {host or 'every address'} needs a token: "
            "set WATTLEDGER_DASHBOARD_TOKEN or give --token-file"
        )
    if token is not None and not (
        len(token) >= SHORTEST_TOKEN and token.isascii() and token.isprintable()
    ):
        raise FatalError(f"the token needs {SHORTEST_TOKEN} or more printable ASCII characters")


class Gate:
    def __init__(self, token: str | None) -> None:
        self._token = token
        # The browser keeps a value made from the token, and never the token.
        self._pass = hmac.new((token or "").encode(), b"desk session", "sha256").hexdigest()
        # Cookies ignore ports, so dashboards with different tokens need different names.
        self._cookie = f"wattledger_{hmac.new(self._pass.encode(), b'', 'sha256').hexdigest()[:4]}"

    def check(self, request: web.Request) -> None:
        if self._token is None:
            # Another site's name can be pointed at 127.0.0.1 to read us from its own page.
            if not is_loopback(_host_name(request)):
                raise web.HTTPForbidden(text="without a token, use localhost or 127.0.0.1")
            return
        scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer" and _same(bearer.strip(), self._token):
            return
        if not _same(request.cookies.get(self._cookie, ""), self._pass):
            raise web.HTTPUnauthorized(
                text="send the token as Authorization: Bearer TOKEN",
                headers={"WWW-Authenticate": "Bearer"},
            )

    async def session(self, request: web.Request) -> web.Response:
        response = web.json_response({})
        if self._token is not None:
            response.set_cookie(
                self._cookie,
                self._pass,
                max_age=COOKIE_SECONDS,
                httponly=True,
                samesite="Strict",
                secure=request.headers.get("X-Forwarded-Proto") == "https",
            )
        return response


def _host_name(request: web.Request) -> str | None:
    try:
        return request.url.host
    except ValueError:
        return None


def _same(given: str, wanted: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), wanted.encode())
