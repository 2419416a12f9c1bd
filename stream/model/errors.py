"""The failures that users see."""

from collections.abc import Iterable

MOST_FAULTS_SHOWN = 3


class EventError(ValueError):
    """One event is refused, and the rest carry on. The message names the field and the cause."""


class OutOfRangeError(EventError):
    """A number that no meter or market could give."""


class Unreadable(bytes):
    """In place of a message's value: what Kafka holds there, which cannot be unpacked."""

    reason: str


class FatalError(Exception):
    """Nothing could be done. Commands print the message as one line and exit with status 2."""


def reason_of(faults: Iterable[str]) -> str:
    """Of a reject, from all that was wrong with its message."""
    causes = list(dict.fromkeys(faults))
    more = len(causes) - MOST_FAULTS_SHOWN
    return "; ".join(causes[:MOST_FAULTS_SHOWN] + [f"and {more} more"] * (more > 0))
