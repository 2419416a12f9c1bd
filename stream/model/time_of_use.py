"""Which time-of-use period an hour belongs to."""

from functools import lru_cache

from stream.model.calendar import clock_hours, day_type, is_nerc_holiday, month_of
from stream.model.events import OFF_PEAK, Holidays, TouRule


@lru_cache(maxsize=1024)
def time_periods(rules: tuple[TouRule, ...]) -> tuple[str, ...]:
    """The names of the metered time periods. Hours that no rule names are the last one."""
    return (*dict.fromkeys(rule.name for rule in rules if rule.name != OFF_PEAK), OFF_PEAK)


@lru_cache(maxsize=4096)
def time_period_by_hour(
    rules: tuple[TouRule, ...], day: int, holidays: Holidays = ()
) -> tuple[int, ...]:
    """For each hour of a day, its place in `time_periods`. The first rule that covers it wins."""
    names, month = time_periods(rules), month_of(day) % 12 + 1
    is_holiday = day in holidays if isinstance(holidays, tuple) else is_nerc_holiday(day)
    kind = "sunday" if is_holiday else day_type(day)
    name_at = {
        hour: rule.name
        for rule in reversed(rules)
        if kind in rule.day_types and month in (rule.months or (month,))
        for hour in range(rule.from_hour, rule.to_hour)
    }
    return tuple(names.index(name_at.get(hour, OFF_PEAK)) for hour in clock_hours(day))
