"""Builds the events of the readings topic, and withdrawals."""

from collections.abc import Callable
from contextlib import suppress

from stream.model import fields as check
from stream.model.calendar import FOREVER_DAY, day_start
from stream.model.errors import EventError, OutOfRangeError, reason_of
from stream.model.events import READINGS, TERMS, USAGE, Close, Reading, Register, Usage, Withdrawal
from stream.model.exact import MICRO
from stream.model.fields import Fields
from stream.model.limits import (
    MAX_ACCOUNT_ENTRIES,
    MAX_AVERAGE_KW,
    MAX_PERIOD_DAYS,
)

INTERVAL_MINUTES = (5, 15, 30, 60)
MAX_REGISTER_READ = 10**12
MAX_MULTIPLIER = 1_000_000

_EVERY = frozenset({"type", "account", "replace"})
_SERIES = _EVERY | {"meter", "start", "minutes", "version", "estimated"}
_READING = _SERIES | {"kwh", "net"}
_REGISTER = _SERIES | {"reads", "multiplier", "rollover"}
_USAGE = _EVERY | {"start", "end", "kwh", "demand_kw", "version", "estimated"}
_CLOSE = _EVERY | {"period_start"}
_WITHDRAWALS = {
    READINGS: _EVERY | {"what", "version", "start", "end", "meter"},
    USAGE: _EVERY | {"what", "version", "start", "end"},
    TERMS: _EVERY | {"what", "version", "effective"},
}


def reading(fields: Fields) -> Reading:
    check.mapping("reading", fields, _READING)
    source, minutes = _source(fields), _minutes(fields)
    is_net, most_kwh = check.flag("net", fields.get("net")), MAX_AVERAGE_KW * minutes // 60

    def energy(name: str, value: object) -> int:
        if is_net and check.micro(name, value) < 0:
            return 0
        return _energy(name, value, most_kwh, '; if it is use less export, send "net":true')

    micro_kwh, faults = _series("kwh", fields, energy)
    return Reading(
        *source,
        check.minute("start", fields.get("start"), minutes),
        minutes,
        micro_kwh,
        check.version(fields),
        check.flag("estimated", fields.get("estimated")),
        check.replace(fields),
        faults,
    )


def register(fields: Fields) -> Register:
    check.mapping("register", fields, _REGISTER)
    minutes = _minutes(fields)
    multiplier, rollover = fields.get("multiplier"), fields.get("rollover")
    dial = None if rollover is None else check.positive("rollover", rollover, MAX_REGISTER_READ)

    def read(name: str, value: object) -> int:
        micro = check.number(name, value, 0, MAX_REGISTER_READ)
        if dial and micro >= dial:
            raise OutOfRangeError(f"rollover: {check.shown(rollover)} is not above {name}")
        return micro

    if fields.get("reads") is None:
        raise EventError("reads is missing")
    reads, faults = _series("reads", fields, read)
    return Register(
        *_source(fields),
        check.minute("start", fields.get("start"), minutes),
        minutes,
        reads,
        MICRO if multiplier is None else check.positive("multiplier", multiplier, MAX_MULTIPLIER),
        dial,
        check.version(fields),
        check.flag("estimated", fields.get("estimated")),
        check.replace(fields),
        faults,
    )


def usage(fields: Fields) -> Usage:
    check.mapping("usage", fields, _USAGE)
    start, end = check.day("start", fields.get("start")), check.day("end", fields.get("end"))
    if not 0 < end - start <= MAX_PERIOD_DAYS:
        raise check.refusal("end", fields["end"], f"is not 1 to {MAX_PERIOD_DAYS} days after start")
    most_kwh = MAX_AVERAGE_KW * 24 * (end - start)
    kwh, demand_kw = fields.get("kwh"), fields.get("demand_kw")
    micro_kwh: int | dict[str, int]
    if not isinstance(kwh, dict):
        micro_kwh = _energy("kwh", kwh, most_kwh)
    elif 0 < len(kwh) <= MAX_ACCOUNT_ENTRIES:
        micro_kwh = {
            check.identifier("kwh's period", name): _energy(f"kwh.{name}", value, most_kwh)
            for name, value in kwh.items()
        }
    else:
        raise EventError(f"kwh must name 1 to {MAX_ACCOUNT_ENTRIES} time-of-use periods")
    return Usage(
        check.identifier("account", fields.get("account")),
        start,
        end,
        micro_kwh,
        None if demand_kw is None else check.number("demand_kw", demand_kw, 0, MAX_AVERAGE_KW),
        check.version(fields),
        check.flag("estimated", fields.get("estimated")),
        check.replace(fields),
    )


def withdrawal(sent: Fields) -> Withdrawal:
    fields = {name: value for name, value in sent.items() if value is not None}
    what = check.choice("what", fields.get("what"), _WITHDRAWALS)
    check.mapping(f"a withdrawal of {what}", fields, _WITHDRAWALS[what])
    if what != TERMS:
        start, end = (check.date_or_time(edge, fields.get(edge), 5) for edge in ("start", "end"))
    elif "effective" in fields:
        day = check.day("effective", fields["effective"])
        start, end = day_start(day), day_start(day + 1)
    else:
        start, end = 0, day_start(FOREVER_DAY)
    if end <= start:
        raise EventError("end is not after start")
    return Withdrawal(
        what, *_source(fields), start, end, check.version(fields), check.replace(fields)
    )


def close(fields: Fields) -> Close:
    check.mapping("close", fields, _CLOSE)
    check.replace(fields)
    return Close(
        check.identifier("account", fields.get("account")),
        check.day("period_start", fields.get("period_start")),
    )


def _source(fields: Fields) -> tuple[str | None, str | None]:
    account, meter = fields.get("account"), fields.get("meter")
    if meter is None:
        return check.identifier("account", account), None
    if account is not None:
        raise EventError("give account or meter, not both")
    return None, check.identifier("meter", meter)


def _minutes(fields: Fields) -> int:
    value = fields.get("minutes")
    if value is None:
        return 60
    return check.choice("minutes", check.whole("minutes", value, 0, 10**9), INTERVAL_MINUTES)


def _series(
    name: str, fields: Fields, parse: Callable[[str, object], int]
) -> tuple[list[int | None], tuple[str, ...]]:
    """A value that is out of range is rejected alone: it is a gap, and comes with its cause."""
    if name not in fields:
        raise EventError(f"{name} is missing")
    sent = fields[name]
    if type(sent) is not list:
        return [None if sent is None else parse(name, sent)], ()
    if not sent:
        raise EventError(f"{name} is an empty list")
    # Naming each value costs as much as parsing it, so that waits for a fault.
    with suppress(EventError):
        return [
            None if value is None else parse(name, value) for value in check.sequence(name, sent)
        ], ()
    values: list[int | None] = []
    faults: list[str] = []
    for index, value in enumerate(check.sequence(name, sent)):
        try:
            values.append(None if value is None else parse(f"{name}[{index}]", value))
        except OutOfRangeError as error:
            values.append(None)
            faults.append(str(error))
    if faults and values.count(None) == len(values):
        raise EventError(reason_of(faults))
    return values, tuple(faults)


def _energy(name: str, value: object, most_kwh: int, remedy: str = "") -> int:
    try:
        return check.number(name, value, 0, most_kwh)
    except OutOfRangeError as error:
        if str(error).endswith("is negative"):
            raise OutOfRangeError(f"{error}, and no tariff prices export{remedy}") from None
        raise
