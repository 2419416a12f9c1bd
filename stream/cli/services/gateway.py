"""`wattledger gateway`."""

import asyncio
import ipaddress
import logging
import os
import re
import signal
import ssl
from pathlib import Path

import click
from aiohttp import web

from stream.cli.options import connection_options, setting, topic_options
from stream.cli.reading.inputs import file_options
from stream.formats.options import ReadOptions
from stream.gateway.link import Link
from stream.gateway.server import Gateway, GatewaySettings, log
from stream.model.errors import FatalError
from stream.runtime.connection import Connection

TOKEN_VARIABLE = "WATTLEDGER_GATEWAY_TOKEN"
SHORTEST_TOKEN = 16

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@connection_options()
@setting("--host", default="127.0.0.1", help="Listen here. Beyond loopback, a token is needed.")
@setting("--port", type=click.IntRange(0, 65535), default=8070, help="0 takes any free port.")
@setting("--token-file", type=_FILE, help=f"Bearer tokens, one a line; or set {TOKEN_VARIABLE}.")
@setting("--https-cert-file", type=_FILE, help="Serve HTTPS with this certificate chain.")
@setting("--https-key-file", type=_FILE, help="Its key, if that is in another file.")
@setting(
    "--max-body-bytes",
    type=click.IntRange(1),
    default=64 << 20,
    help="Of a request as sent. Gzip and zip may unpack to 16 times this.",
)
@setting(
    "--ack-timeout-s",
    type=click.FloatRange(0.1, 600),
    default=10.0,
    help="Answer 503 if Kafka takes longer to acknowledge.",
)
@topic_options
@file_options
def gateway(
    connection: Connection,
    host: str,
    port: int,
    token_file: Path | None,
    https_cert_file: Path | None,
    https_key_file: Path | None,
    max_body_bytes: int,
    ack_timeout_s: float,
    partitions: int | None,
    replication: int | None,
    read_options: ReadOptions,
) -> None:
    """Take events and meter files over HTTP, at POST /v1/events.

    The flags that describe files are defaults, which a request's query may override.
    """
    tokens = _tokens(token_file)
    if not tokens and not _is_loopback(host):
        raise FatalError(
            f"--host {host} is beyond loopback, so a token is needed: "
            f"set {TOKEN_VARIABLE} or give --token-file"
        )
    logging.basicConfig(format="%(asctime)s %(message)s")
    log.setLevel(logging.INFO)
    link = Link(connection, partitions, replication, ack_timeout_s)
    settings = GatewaySettings(tokens, max_body_bytes, read_options)
    asyncio.run(_serve(link, settings, host, port, _https(https_cert_file, https_key_file)))


async def _serve(
    link: Link, settings: GatewaySettings, host: str, port: int, https: ssl.SSLContext | None
) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    runner = web.AppRunner(Gateway(link, settings).application(), access_log=None)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port, ssl_context=https).start()
        except OSError as error:
            raise FatalError(f"cannot listen on {host} port {port}: {error.strerror}") from None
        shown_host = f"[{host}]" if ":" in host else host
        click.echo(f"Gateway: http{'s' if https else ''}://{shown_host}:{runner.addresses[0][1]}/")
        try:
            await link.check()
        except FatalError as error:
            log.warning("%s; answering 503 until that changes", error)
        await stopping.wait()
    finally:
        await runner.cleanup()
        await link.close()


def _tokens(file: Path | None) -> tuple[str, ...]:
    # No flag takes a token itself, since any user can list a process's arguments.
    text = file.read_text("utf-8-sig", "replace") if file else os.getenv(TOKEN_VARIABLE, "")
    tokens = tuple(re.findall(r"[^\s,]+", text))
    if file and not tokens:
        raise FatalError(f"{file} holds no token")
    if any(len(token) < SHORTEST_TOKEN or not token.isascii() for token in tokens):
        raise FatalError(
            f"a token needs {SHORTEST_TOKEN} or more ASCII characters; try: openssl rand -hex 24"
        )
    return tokens


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _https(cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext | None:
    if cert_file is None:
        if key_file:
            raise FatalError("--https-key-file needs --https-cert-file")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(cert_file, key_file)
    except OSError as error:
        raise FatalError(f"cannot load the HTTPS certificate: {error}") from None
    return context
