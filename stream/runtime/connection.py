"""How to reach Kafka: address, topic prefix, TLS and SASL.

It imports no Kafka client, which a command with no broker should not wait for.
"""

from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

OAUTH, MSK_IAM = "OAUTHBEARER", "AWS_MSK_IAM"


@dataclass(frozen=True)
class Connection:
    """Everything that a client needs. The password never appears in its repr."""

    broker: str
    prefix: str = "wattledger"
    tls: bool = False
    tls_ca_file: Path | None = None
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    sasl_mechanism: str = "SCRAM-SHA-512"
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    """With OAUTHBEARER, these two are the client's id and secret."""
    oauth_token_url: str | None = None
    oauth_scope: str | None = None
    oauth_extensions: str = ""
    aws_region: str | None = None
    compression: str | None = None

    def topic(self, name: str) -> str:
        """The full name of one of our topics, such as `readings`."""
        return f"{self.prefix}.{name}"

    @property
    def servers(self) -> list[str]:
        return [server.strip() for server in self.broker.split(",")]


def is_loopback_url(url: str) -> bool:
    return urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")
