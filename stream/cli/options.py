"""Options that several commands share."""

import dataclasses
import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from stream.model import fields as check
from stream.model.errors import EventError, FatalError
from stream.model.exact import short_text
from stream.model.rules import Rules
from stream.runtime.connection import MSK_IAM, OAUTH, Connection, is_loopback_url

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


class _OptionWithVariable(click.Option):
    def resolve_envvar_value(self, ctx: click.Context) -> str | None:
        # Kubernetes gives pods the address of a Service named `wattledger`, in WATTLEDGER_PORT.
        if (value := super().resolve_envvar_value(ctx)) and self.name == "port" and "://" in value:
            return os.getenv("WATTLEDGER_DEFAULT_PORT")
        return value


class FigureParameter(click.ParamType):
    """A number within limits, as exact text."""

    name = "number"

    def __init__(self, lowest: int, highest: int) -> None:
        self._limits = lowest, highest

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            return short_text(check.number("the value", value, *self._limits))
        except EventError as error:
            self.fail(str(error), param, ctx)


def setting(flag: str, *names: str, **attributes: Any) -> Decorator:
    """An option that falls back on its WATTLEDGER_* variable."""
    variable = "WATTLEDGER_" + flag.lstrip("-").replace("-", "_").upper()
    attributes |= {"cls": _OptionWithVariable, "envvar": variable, "show_default": True}
    return click.option(flag, *names, **attributes)


def connection_options(*, required: bool = True) -> Decorator:
    """Give a command a `connection` argument; None where --broker is optional and absent."""
    options = [
        setting("--broker", required=required, metavar="HOST:PORT", help="Kafka; commas for more."),
        setting("--prefix", default="wattledger", help="Start of every topic's name."),
        setting("--tls", is_flag=True, help="Connect with TLS."),
        setting("--tls-ca-file", type=_FILE, help="Trust this CA. Implies --tls."),
        setting("--tls-cert-file", type=_FILE, help="Client certificate. Implies --tls."),
        setting("--tls-key-file", type=_FILE, help="Key of the client certificate."),
        setting(
            "--sasl-mechanism",
            type=click.Choice(["SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN", OAUTH, MSK_IAM]),
            default="SCRAM-SHA-512",
        ),
        setting("--sasl-username", help="Log in with SASL. For OAUTHBEARER, the client's id."),
        setting(
            "--sasl-password-file",
            type=_FILE,
            help="File that holds the password or secret; or set WATTLEDGER_SASL_PASSWORD.",
        ),
        setting("--oauth-token-url", metavar="URL", help="Where OAUTHBEARER gets its tokens."),
        setting("--oauth-scope", help="The scope to ask for."),
        setting(
            "--oauth-extensions", metavar="KEY=VALUE,...", default="", help="Sent with a token."
        ),
        setting("--aws-region", help="For AWS_MSK_IAM. [default: $AWS_REGION]"),
        setting(
            "--compression",
            type=click.Choice(["lz4", "zstd", "gzip", "snappy", "none"]),
            help="Of what is written. [default: lz4 for a worker, and otherwise none]",
        ),
    ]
    return _bundle("connection", _connection, options)


def rule_options(*, worker: bool = False) -> Decorator:
    """Give a command a `rules` argument. Only a worker has a feed, a window and bounds."""
    stock = Rules()
    options = [
        setting(
            "--deadline-hours",
            type=click.FloatRange(0, 10_000),
            default=stock.deadline_hours,
            help="Wait this long after a period's end before estimating its gaps.",
        ),
        setting(
            "--max-missing-percent",
            type=click.FloatRange(0, 100),
            default=stock.max_missing_percent,
            help="Hold a period that misses more, until it is closed by name.",
        ),
    ]
    if worker:
        options += [
            setting(
                "--quiet-minutes",
                type=click.FloatRange(0, 1_000_000),
                default=stock.quiet_minutes,
                help="Estimate only once the account's feed has been quiet this long.",
            ),
            setting(
                "--correction-months",
                type=click.IntRange(1, 1200),
                default=stock.correction_months,
                help="Reject readings this far behind an account's newest closed period.",
            ),
            setting(
                "--max-parked-readings",
                type=click.IntRange(0),
                default=stock.max_parked_readings,
                help="Intervals that a partition keeps for unknown accounts and meters.",
            ),
        ]
    return _bundle("rules", _rules, options)


def _bundle(
    name: str, build: Callable[[dict[str, Any]], Any], options: list[Decorator]
) -> Decorator:
    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def bundled(**arguments: Any) -> Any:
            bundle = build(arguments)
            return command(**arguments, **{name: bundle})

        decorated: Command = bundled
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


def _take(arguments: dict[str, Any], shape: Any) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(shape)]
    return {name: arguments.pop(name) for name in names if name in arguments}


def _rules(arguments: dict[str, Any]) -> Rules:
    return Rules(**_take(arguments, Rules))


def _connection(arguments: dict[str, Any]) -> Connection | None:
    # No flag takes the password itself, since any user can list a process's arguments.
    file = arguments.pop("sasl_password_file")
    password = file.read_text().rstrip("\r\n") if file else os.getenv("WATTLEDGER_SASL_PASSWORD")
    fields = _take(arguments, Connection)
    if fields["broker"] is None:
        return None
    if "@" in fields["broker"]:
        raise FatalError("--broker takes HOST:PORT; give a login with --sasl-username")
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}", fields["prefix"]):
        raise FatalError("--prefix may hold only letters, digits, dots, dashes and underscores")
    if fields["sasl_username"] and not password:
        raise FatalError("--sasl-username needs WATTLEDGER_SASL_PASSWORD or --sasl-password-file")
    fields["aws_region"] = fields["aws_region"] or os.getenv("AWS_REGION")
    _check_token_settings(connection := Connection(**fields, sasl_password=password))
    return connection


def _check_token_settings(connection: Connection) -> None:
    url, mechanism = connection.oauth_token_url, connection.sasl_mechanism
    if (mechanism == OAUTH) != bool(url) or (url and not connection.sasl_username):
        raise FatalError(
            f"--sasl-mechanism {OAUTH}, --oauth-token-url and --sasl-username go together"
        )
    if url and not re.fullmatch(r"https?://([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?(/[!-~]*)?", url):
        raise FatalError("--oauth-token-url takes https://HOST/PATH, with no login in it")
    if url and not (url.startswith("https:") or is_loopback_url(url)):
        raise FatalError("--oauth-token-url needs https, since the secret is sent there")
    if not re.fullmatch(r"([A-Za-z]+=[ -+\--~]+(,|$))*", connection.oauth_extensions):
        raise FatalError("--oauth-extensions takes KEY=VALUE pairs, with commas between")
    if mechanism == MSK_IAM and not connection.aws_region:
        raise FatalError(f"--sasl-mechanism {MSK_IAM} needs --aws-region")


def topic_options(command: Command) -> Command:
    """Give a command `partitions` and `replication`, for topics that it must create."""
    partitions = setting(
        "--partitions",
        type=click.IntRange(1, 10_000),
        help="Of topics that must be created. [default: as the others have, or 4]",
    )
    replication = setting(
        "--replication",
        type=click.IntRange(1, 100),
        help="Of topics that must be created. [default: the brokers, up to 3]",
    )
    return partitions(replication(command))
