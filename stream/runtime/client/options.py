"""The options that every aiokafka client is made with."""

import ssl
from typing import Any

from stream.model.errors import FatalError
from stream.runtime.client import patches  # noqa: F401  (so that no client is made without them)
from stream.runtime.client.tokens import tokens_of
from stream.runtime.connection import MSK_IAM, OAUTH, Connection


def client_options(connection: Connection) -> dict[str, Any]:
    """Keyword arguments for any aiokafka client."""
    context = _ssl_context(connection)
    protocol = "SSL" if context else "PLAINTEXT"
    options: dict[str, Any] = {"bootstrap_servers": connection.servers, "ssl_context": context}
    if connection.sasl_mechanism in (OAUTH, MSK_IAM):
        tokens = tokens_of(connection)
        login = {"sasl_mechanism": OAUTH, "sasl_oauth_token_provider": tokens}
        return options | login | {"security_protocol": f"SASL_{protocol}"}
    if connection.sasl_username is None:
        return options | {"security_protocol": protocol}
    return options | {
        "security_protocol": f"SASL_{protocol}",
        "sasl_mechanism": connection.sasl_mechanism,
        "sasl_plain_username": connection.sasl_username,
        "sasl_plain_password": connection.sasl_password,
    }


def _ssl_context(connection: Connection) -> ssl.SSLContext | None:
    if not (
        connection.tls
        or connection.tls_ca_file
        or connection.tls_cert_file
        or connection.sasl_mechanism == MSK_IAM
    ):
        return None
    try:
        context = ssl.create_default_context(cafile=connection.tls_ca_file)
        if connection.tls_cert_file:
            context.load_cert_chain(connection.tls_cert_file, connection.tls_key_file)
    except OSError as error:
        raise FatalError(f"cannot load the TLS certificate files: {error}") from None
    return context
