"""Which time-of-use period an hour belongs to."""

from functools import lru_cache

from stream.model.calendar import clock_hours, day_type
from stream.model.events import OFF_PEAK, TouRule


@lru_cache(maxsize=1024)
def time_periods(rules: tuple[TouRule, ...]) -> tuple[str, ...]:
    """The names of the metered time periods. Hours that no rule names are the last one."""
    return (*dict.fromkeys(rule.name for rule in rules if rule.name != OFF_PEAK), OFF_PEAK)


@lru_cache(maxsize=4096)
def time_period_by_hour(rules: tuple[TouRule, ...], day: int) -> tuple[int, ...]:
    """For each hour of a day, its place in `time_periods`. Reading: a holiday is no exception."""
    names = time_periods(rules)
    name_at = {
        hour: rule.name
        for rule in rules
        if day_type(day) in rule.day_types
        for hour in range(rule.from_hour, rule.to_hour)
    }
    return tuple(names.index(name_at.get(hour, OFF_PEAK)) for hour in clock_hours(day))
