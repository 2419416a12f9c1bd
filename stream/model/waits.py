"""What a period waits for. Every text of an accrual's `waiting_for` is made here.

An accrual also prints each wait's other fields, in `waits`, so that no reader has to parse a text.
"""

from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from fractions import Fraction
from typing import Any, NamedTuple

from stream.model import calendar
from stream.model.calendar import day_text, minute_text, month_text
from stream.model.exact import text
from stream.model.limits import MAX_FIGURE


class Kind(StrEnum):
    """The input that is lacking or unfit."""

    READINGS = "readings"
    INTERVALS = "intervals"
    """There is a usage total, and the rate prices each hour."""
    USAGE = "usage"
    DEMAND = "demand"
    PRICE = "price"
    FORWARD_PRICE = "forward_price"
    CAPACITY = "capacity"
    ADDERS = "adders"
    PROFILE = "profile"
    SYSTEM_PEAK = "system_peak"
    SERIES = "series"
    RATE = "rate"
    FORMULA = "formula"
    ACCOUNT = "account"
    READ_DATE = "read_date"
    PARAMETER = "parameter"
    LOSS_FACTOR = "loss_factor"
    PEAK_PERIOD_DEMAND = "peak_period_demand"
    TOU = "tou"


class Wait(NamedTuple):
    kind: Kind
    text: str
    remedy: str | None = None
    """None where it only takes time."""
    subject: str | None = None
    """The zone, locality, class, series, rate, parameter, meter or line."""
    days: tuple[int, int] | None = None
    """Within which the input is lacking. None for the period's own."""

    def printed(self) -> dict[str, str]:
        start, end = map(day_text, self.days) if self.days else (None, None)
        fields = {"subject": self.subject, "start": start, "end": end, "remedy": self.remedy}
        return {"kind": self.kind.value} | {name: said for name, said in fields.items() if said}


class MissingInputError(Exception):
    """A period cannot be billed yet."""

    def __init__(self, wait: Wait) -> None:
        super().__init__(wait.text)
        self.wait = wait


_SEND_READINGS = "send its readings"
_SEND_INTERVALS = "withdraw the usage total, and send interval readings"
_AMEND_ACCOUNT = "send the account again with it"

MORE_READINGS = Wait(Kind.READINGS, "readings")
REGISTER_READS = Wait(
    Kind.READINGS,
    "readings: register reads are missing between those received",
    "send them, or close the period by name",
)
NO_READINGS = Wait(Kind.READINGS, "readings: none received", _SEND_READINGS)
SILENT_METER = Wait(
    Kind.READINGS,
    "readings: no interval has been reported by every meter in service",
    "send the silent meter's readings, or end its service",
)
NO_USAGE = Wait(Kind.USAGE, "usage: none received", "send its usage total")
ONLY_USAGE = Wait(
    Kind.INTERVALS,
    "readings: none, and the hourly rate cannot price a usage total",
    "send interval readings, or give the account another rate",
)
UNPRICEABLE_USAGE = Wait(
    Kind.INTERVALS,
    "readings: this rate prices each hour, so withdraw the usage total",
    _SEND_INTERVALS,
)
DEMAND_FOR_SPLIT, DEMAND_FOR_RATE = (
    Wait(
        Kind.DEMAND,
        f"demand: {what} needs demand_kw in the usage event",
        "send the usage total again with its demand",
    )
    for what in ("a NYPA split", "this rate")
)
ACCOUNT = Wait(Kind.ACCOUNT, "account", "send the account")
LOSS_FACTOR = Wait(
    Kind.LOSS_FACTOR, "loss_factor: give it, or volts, on the account", _AMEND_ACCOUNT
)


def too_many_gaps(missing_percent: Fraction, most_percent: Fraction) -> Wait:
    remedy = "send them, or close the period by name"
    said = f"{text(missing_percent, 1)}% are missing, over the limit of {float(most_percent):g}%"
    return Wait(Kind.READINGS, f"readings: {said}; {remedy}", remedy)


def nothing_to_estimate_from(meter: str | None) -> Wait:
    said = f"readings: none in the period to estimate from{_for_meter(meter)}"
    return Wait(Kind.READINGS, said, _SEND_READINGS, meter)


def no_like_day(minute: int, meter: str | None) -> Wait:
    day = calendar.day_of(minute)
    said = f"no {calendar.day_type(day)} in the period can estimate {minute_text(minute)}"
    said = f"readings: {said}{_for_meter(meter)}"
    return Wait(Kind.READINGS, said, _SEND_READINGS, meter, (day, day + 1))


def usage_by_tou(billed: Sequence[str], unbilled: Sequence[str]) -> Wait:
    others = "".join(f" but {name}" for name in unbilled)
    said = f"usage: kwh must give each of {', '.join(billed)}, and no other{others}"
    return Wait(Kind.USAGE, said, "send the usage total again, by time of use")


def prices(market: str, zone: str, intervals: int) -> Wait:
    name = market.replace("_", "-")
    said = f"price: {zone} {name}, for {intervals} of the intervals"
    return Wait(Kind.PRICE, said, f"send the {name} prices", zone)


def forward_prices(zone: str, first_day: int, end_day: int) -> Wait:
    said = f"forward_price: {zone}, from {day_text(first_day)}"
    return Wait(Kind.FORWARD_PRICE, said, "send the forward prices", zone, (first_day, end_day))


def capacity(locality: str, month: int) -> Wait:
    said = f"capacity: {locality}, {month_text(month)}"
    return Wait(Kind.CAPACITY, said, "send the capacity prices", locality, _days_of(month))


def adders(service_class: str | None, month: int) -> Wait:
    said = f"adders: {service_class}, {month_text(month)}"
    return Wait(Kind.ADDERS, said, "send the adders", service_class, _days_of(month))


def series(name: str, first_day: int, end_day: int) -> Wait:
    said = f"series: {name}, from {day_text(first_day)}"
    return Wait(Kind.SERIES, said, "send its values", name, (first_day, end_day))


def system_peak(year: int) -> Wait:
    days = calendar.day_in_month(12 * year), calendar.day_in_month(12 * year + 12)
    return Wait(Kind.SYSTEM_PEAK, f"system_peak: {year}", "send the peak hour", None, days)


def profile(service_class: str | None, day: int) -> Wait:
    month = calendar.month_of(day)
    said = f"profile: {service_class}, month {month % 12 + 1}, {calendar.day_type(day)}"
    return Wait(Kind.PROFILE, said, "send the class profile", service_class, _days_of(month))


def zero_profile(service_class: str | None, month: int) -> Wait:
    said = f"profile: {service_class} is all zero in month {month % 12 + 1}"
    return Wait(Kind.PROFILE, said, "correct the class profile", service_class, _days_of(month))


def weightless(service_class: str | None, tou: str) -> Wait:
    said = f"profile: it gives {tou} no load in this period, so its kWh has no price"
    return Wait(Kind.PROFILE, said, "correct the class profile", service_class)


def tag(year: int, peak_minute: int) -> Wait:
    said = (
        f"profile: the {year} tag needs ucap_kw, an actual reading for "
        f"{minute_text(peak_minute)}, or a service_class with a profile"
    )
    return Wait(Kind.PROFILE, said, "send the account again with ucap_kw or a service_class")


def peak_period_demand(year: int) -> Wait:
    said = (
        f"peak_period_demand: give it for {year}, or send the system peak of "
        f"{year - 1} and the readings of the period that holds it"
    )
    return Wait(Kind.PEAK_PERIOD_DEMAND, said, _AMEND_ACCOUNT)


def read_date(start_day: int) -> Wait:
    said = f"read_date: none closes the period from {day_text(start_day)}"
    return Wait(Kind.READ_DATE, said, _AMEND_ACCOUNT)


def parameter(name: str) -> Wait:
    said = f"parameter: {name} has no value; give it on the account"
    return Wait(Kind.PARAMETER, said, _AMEND_ACCOUNT, name)


def stray_parameter(rate: str, name: str, known: Iterable[str]) -> Wait:
    said = f"parameter: rate {rate} has no {name}; it has {', '.join(known) or 'none'}"
    return Wait(Kind.PARAMETER, said, "send the account again without it", name)


def stray_tou(rate: str) -> Wait:
    said = f"tou: rate {rate} has its own, so give none on the account"
    return Wait(Kind.TOU, said, "send the account again without it", rate)


def unknown_rate(name: str, listed: Sequence[str], known_count: int) -> Wait:
    which = "known" if len(listed) == known_count else f"the nearest of the {known_count} known"
    said = f"rate: {name} is unknown; {which} are {', '.join(listed)}"
    return Wait(Kind.RATE, said, "send the rate, or correct its name on the account", name)


def earlier_edition(rate: str, first_day: int) -> Wait:
    said = f"rate: {rate} has no edition before {day_text(first_day)}"
    return Wait(Kind.RATE, said, "send an earlier edition", rate)


def unsound_line(line: str, *, divides_by_zero: bool) -> Wait:
    cause = "divides by zero" if divides_by_zero else f"is over ${MAX_FIGURE:,}"
    return Wait(Kind.FORMULA, f"formula: {line} {cause}", "correct the rate", line)


def unlisted_meter(meter: str, first_day: str, last_day: str) -> Wait:
    said = f"account: none lists this meter, read from {first_day} to {last_day}"
    return Wait(Kind.ACCOUNT, said, "send an account that lists it", meter)


def as_fields(waits: Sequence[Wait]) -> dict[str, list[Any]]:
    """The two fields of an accrual. They list the same waits in the same order."""
    return {"waiting_for": [wait.text for wait in waits], "waits": list(map(Wait.printed, waits))}


def waits_of(accrual: Mapping[str, Any]) -> list[Mapping[str, str]]:
    """An accrual's `waits`, even if it was published before accruals had them."""
    if (printed := accrual.get("waits")) is not None:
        return list(printed)
    return list(map(released_wait, accrual.get("waiting_for") or ()))


def released_wait(said: str) -> dict[str, str]:
    """Accruals of formats 1 and 2 have only the text, which starts with its kind."""
    for wait in (MORE_READINGS, ACCOUNT, ONLY_USAGE, UNPRICEABLE_USAGE):
        if said == wait.text:
            return wait.printed()
    return {"kind": said.partition(":")[0], "remedy": said.partition(": ")[2] or said}


def _for_meter(meter: str | None) -> str:
    return f" for meter {meter}" if meter else ""


def _days_of(month: int) -> tuple[int, int]:
    return calendar.day_in_month(month), calendar.day_in_month(month + 1)
