"""Tells a broker's refusal, which no retry will change, from its passing troubles."""

from collections.abc import Iterator

from aiokafka import errors

from stream.model.errors import FatalError
from stream.runtime.connection import Connection

SEE_ACLS = "`wattledger doctor --print-setup` prints the topics and rights for an administrator"


class UnsupportedCompressionError(errors.BrokerResponseError):  # type: ignore[misc]
    """The broker's refusal of a codec, for which aiokafka has no name."""

    errno = 76


errors.kafka_errors[UnsupportedCompressionError.errno] = UnsupportedCompressionError

_REFUSALS = {
    errors.GroupAuthorizationFailedError: "this login may not read the group {prefix}: {acls}",
    errors.TopicAuthorizationFailedError: "this login may not read or write {detail}: {acls}",
    errors.TransactionalIdAuthorizationFailed: (
        "this login may not write with the transactional ids {prefix}-*: {acls}"
    ),
    errors.InvalidSessionTimeoutError: (
        "the broker refuses --session-timeout-s: keep it between its group.min.session.timeout.ms, "
        "which is 6 s by default, and its group.max.session.timeout.ms"
    ),
    errors.InconsistentGroupProtocolError: (
        "another kind of consumer is in the group {prefix}: give that one another group id"
    ),
    errors.InvalidTransactionTimeout: (
        "the broker refuses a transaction of 30 s: raise its transaction.max.timeout.ms"
    ),
    UnsupportedCompressionError: (
        "the broker refuses this compression: try --compression gzip, or none"
    ),
    errors.UnsupportedForMessageFormatError: (
        "the broker refuses these records: it needs transactions, or --compression gzip or none"
    ),
    errors.IncompatibleBrokerVersion: (
        "the broker lacks what exactly-once needs ({detail}): use one with transactions"
    ),
}


def raise_if_refused(error: BaseException, connection: Connection) -> None:
    for cause in _causes(error):
        if text := _REFUSALS.get(type(cause)):
            named = cause.args[0] if cause.args else "a topic"
            detail = ", ".join(sorted(named)) if isinstance(named, set) else named
            raise FatalError(text.format(prefix=connection.prefix, detail=detail, acls=SEE_ACLS))


def described(error: BaseException) -> str:
    """aiokafka wraps what it does not expect, so this gives the first cause."""
    for cause in _causes(error):
        if isinstance(cause, TimeoutError):
            return "no answer from the broker"
    return repr(cause)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__
