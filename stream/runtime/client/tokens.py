"""Bearer tokens for SASL OAUTHBEARER: by OIDC client credentials, or from MSK's IAM signer."""

import asyncio
import base64
import http.client
import ssl
import threading
import time
import urllib.error
import urllib.request
from functools import cache
from typing import Any
from urllib.parse import quote_plus, urlencode

import orjson
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaError

from stream.runtime.connection import MSK_IAM, Connection, is_loopback_url

TIMEOUT_S = 4
# For a server that does not say.
USUAL_LIFE_S = 60
MOST_ANSWER_BYTES = 1 << 20


class TokenError(KafkaError):  # type: ignore[misc]
    """No token could be had. The message holds no secret."""


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """One token serves all of a process's connections, until half of its life has passed."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._lock = connection, threading.Lock()
        self._token, self._renew_s, self._expires_s = "", 0.0, 0.0

    async def token(self) -> str:
        return await asyncio.to_thread(self._current)

    def extensions(self) -> dict[str, str]:
        pairs = (
            pair.partition("=") for pair in self._connection.oauth_extensions.split(",") if pair
        )
        return {key: value for key, _, value in pairs}

    def forget(self) -> None:
        """Drop the token, after a broker has refused it."""
        self._renew_s = self._expires_s = 0

    def _current(self) -> str:
        with self._lock:
            if (now_s := time.monotonic()) >= self._renew_s:
                fetch = _signed if self._connection.sasl_mechanism == MSK_IAM else _granted
                try:
                    self._token, life_s = fetch(self._connection)
                    self._renew_s, self._expires_s = now_s + life_s / 2, now_s + life_s
                except TokenError:
                    if time.monotonic() >= self._expires_s:
                        raise
                    self._renew_s = min(time.monotonic() + TIMEOUT_S, self._expires_s)
            return self._token


tokens_of = cache(Tokens)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """Follow no redirect, since the secret would go along."""


def _granted(connection: Connection) -> tuple[str, float]:
    """Get a token and its life in seconds, by RFC 6749, sections 2.3.1 and 4.4."""
    url, scope = connection.oauth_token_url or "", connection.oauth_scope
    login = ":".join(
        quote_plus(part or "") for part in (connection.sasl_username, connection.sasl_password)
    )
    form = urlencode({"grant_type": "client_credentials"} | ({"scope": scope} if scope else {}))
    headers = {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"}
    trust = ssl.create_default_context()
    if connection.tls_ca_file:
        trust.load_verify_locations(connection.tls_ca_file)
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({} if is_loopback_url(url) else None),
        urllib.request.HTTPSHandler(context=trust),
        _NoRedirects,
    )
    try:
        request = urllib.request.Request(url, form.encode(), headers)
        with opener.open(request, timeout=TIMEOUT_S) as response:
            answer = orjson.loads(response.read(MOST_ANSWER_BYTES))
        return "" + answer["access_token"], float(answer.get("expires_in", USUAL_LIFE_S))
    except urllib.error.HTTPError as error:
        cause = f"it answered {error.code}; check the client id, its secret and --oauth-scope"
    except (OSError, http.client.HTTPException) as error:
        cause = str(getattr(error, "reason", error))
    except (ValueError, KeyError, TypeError):
        cause = "its answer holds no access_token"
    raise TokenError(f"no token from {url}: {cause}")


def _signed(connection: Connection) -> tuple[str, float]:
    try:
        from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
    except ImportError:
        raise TokenError(f"{MSK_IAM} needs the extra: pip install 'wattledger[msk]'") from None
    try:
        token, expires_ms = MSKAuthTokenProvider.generate_auth_token(connection.aws_region)
    except Exception as error:  # botocore raises many kinds
        raise TokenError(f"cannot sign for MSK; check the AWS credentials ({error})") from None
    return token, expires_ms / 1000 - time.time()
