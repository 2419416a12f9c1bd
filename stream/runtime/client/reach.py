"""First contact with a broker, turning each way of failing into one clear line."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError, UnsupportedSaslMechanismError
from aiokafka.protocol.metadata import MetadataRequest

from stream.model.errors import FatalError
from stream.runtime.client.options import client_options
from stream.runtime.client.patches import CONNECT_TIMEOUT_S
from stream.runtime.client.refusals import raise_if_refused
from stream.runtime.client.tokens import TokenError
from stream.runtime.connection import Connection


async def check_reachable(connection: Connection) -> str:
    """Returns the first address that lets us in, or raises FatalError within seconds."""
    probes = {
        asyncio.ensure_future(probe(connection, server)): server for server in connection.servers
    }
    waiting = set(probes)
    try:
        while waiting:
            done, waiting = await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)
            if answered := [probes[attempt] for attempt in done if not attempt.result()]:
                return answered[0]
    finally:
        for attempt in waiting:
            attempt.cancel()
    first = next(iter(probes))
    raise FatalError(f"cannot use the broker at {probes[first]}: {first.result()}")


@asynccontextmanager
async def admin_client(connection: Connection) -> AsyncIterator[AIOKafkaAdminClient]:
    options = client_options(connection) | {"bootstrap_servers": await check_reachable(connection)}
    admin = AIOKafkaAdminClient(**options, request_timeout_ms=30_000)
    try:
        await admin.start()
        yield admin
    except KafkaError as error:
        raise_if_refused(error, connection)
        raise FatalError(f"the broker at {connection.broker} failed: {error}") from None
    finally:
        await admin.close()


async def probe(connection: Connection, server: str) -> str | None:
    """Why one address cannot be used, if it cannot."""
    # aiokafka's own bootstrap hides the cause, so this opens one connection directly.
    host, _, port = server.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        return "the address is not HOST:PORT"
    options = client_options(connection)
    del options["bootstrap_servers"]
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            link = await create_conn(host.strip("[]"), int(port), **options)
            try:
                # A broker that wants a login says nothing until it is asked for something.
                await link.send(MetadataRequest([]))
            finally:
                link.close()
    except TimeoutError:
        return f"no answer in {CONNECT_TIMEOUT_S} seconds"
    except ssl.SSLError as error:
        return f"TLS failed ({getattr(error, 'verify_message', None) or error.reason})"
    except TokenError as error:
        return str(error.args[0])
    except ConnectionRefusedError:
        return "connection refused"
    except (OSError, KafkaError) as error:
        if isinstance(error, UnsupportedSaslMechanismError):
            return f"it does not take --sasl-mechanism {connection.sasl_mechanism}"
        if "Authentication" in type(error).__name__ or "Sasl" in type(error).__name__:
            return f"authentication failed for user {connection.sasl_username or 'of AWS'}"
        return f"{str(error) or type(error).__name__}; check the address, --tls and --sasl-username"
    return None
