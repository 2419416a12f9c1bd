"""Figures that are within the limits, and yet almost surely mistaken."""

from collections.abc import Iterator, Sequence

from stream.model.calendar import day_of, local_time, minute_text, tag_days
from stream.model.events import Account, Adders, Capacity, Event, Price, SystemPeak
from stream.model.exact import MICRO, short_text
from stream.model.output import PEAK_HOUR, UNIT

# Each lies far from any real figure, and from the same figure in the mistaken unit.
MOST_MICRO_LOSS_FACTOR = 250_000
FEWEST_MICRO_VOLTS = 100 * MICRO
MOST_MICRO_USD_PER_KWH = 150_000
MOST_MICRO_USD_PER_KW_MONTH = 100 * MICRO
MOST_MICRO_RESERVE = 500_000
LEAST_MICRO_GROWTH = 500_000
HOURS_OF_SHORTEST_DAY = 23
FIRST_YEAR_OF_TAG_DAYS = 2021


def doubts(event: Event) -> Iterator[tuple[str, str]]:
    """Each is a notice's kind and text."""
    if units := "; ".join(_wrong_units(event)):
        yield UNIT, units
    if isinstance(event, SystemPeak):
        minute, year = event.start_minute, local_time(event.start_minute).year
        if year >= FIRST_YEAR_OF_TAG_DAYS and day_of(minute) not in tag_days(year):
            yield (
                PEAK_HOUR,
                (
                    f"system_peak {minute_text(minute)} is not on a working day of July or August; "
                    "it must be the hour that NYISO names for tags, not just the year's highest"
                ),
            )


def _wrong_units(event: Event) -> Iterator[str]:
    match event:
        case Account():
            if (loss := event.micro_loss_factor or 0) > MOST_MICRO_LOSS_FACTOR:
                yield (
                    f"loss_factor {short_text(loss)} is the share that is lost; "
                    f"is {short_text(MICRO - loss)} meant?"
                )
            if (volts := event.micro_volts) and volts < FEWEST_MICRO_VOLTS:
                yield (
                    f"volts {short_text(volts)} looks like kV; is {short_text(1000 * volts)} meant?"
                )
        case Adders():
            rates = event.micro_usd_per_kwh
            name = max(rates, key=lambda code: abs(rates[code]), default=None)
            if name and abs(rates[name]) > MOST_MICRO_USD_PER_KWH:
                yield f"the adder {name}, {short_text(rates[name])} $/kWh, looks like $/MWh"
        case Capacity():
            price = max(event.micro_monthly_price, event.micro_spot_price)
            if price > MOST_MICRO_USD_PER_KW_MONTH:
                yield f"a capacity price of {short_text(price)} $/kW-month looks like $/kW-year"
            reserve = max(event.micro_reserve, event.micro_demand_curve_reserve)
            if reserve > MOST_MICRO_RESERVE:
                yield f"a reserve of {short_text(reserve)} is over half of the capacity itself"
        case SystemPeak():
            if (growth := min([MICRO, *event.micro_growth_factor.values()])) < LEAST_MICRO_GROWTH:
                yield (
                    f"growth_factor {short_text(growth)} multiplies the tag; "
                    f"is {short_text(MICRO + growth)} meant?"
                )
        case Price():
            if are_near_zero(event.micro_usd_per_mwh):
                yield "a day's prices lie within $1/MWh of zero, and look like $/kWh"


def are_near_zero(micro_usd_per_mwh: Sequence[int | None]) -> bool:
    """Whether these are a day's prices or more, and all as small as $/kWh would be."""
    return len(micro_usd_per_mwh) >= HOURS_OF_SHORTEST_DAY and all(
        micro is not None and abs(micro) <= MICRO for micro in micro_usd_per_mwh
    )


def shared_meter(meter: str, account: str, other: str, minute: int) -> str:
    return (
        f"meter {meter} is on accounts {other} and {account} at once, from {minute_text(minute)}, "
        "so both are billed for it; give it an end on one, or a start on the other"
    )
