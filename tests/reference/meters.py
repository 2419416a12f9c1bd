"""An account's load, from the meters in service in each hour or else its own readings."""

from functools import cache

from tests.reference import metering
from tests.reference.basics import Held, hours, instant, number
from tests.reference.metering import Interval


class Meters:
    """`parts` are the meters' intervals, multiplied. `whole` are their sums, where all reported."""

    def __init__(self, facts, account, history):
        self._own, self._history = ("account", account), history
        self._in_service = cache(self._multipliers)
        listed = [one for terms in history.sets for one in terms.get("meters") or []]
        sources = {self._own, *(("meter", one["meter"]) for one in listed)}
        self._series = {
            source: self._served(source, metering.intervals_of(facts, source)) for source in sources
        }
        self.parts = sorted(one for series in self._series.values() for one in series)
        self.whole = sorted(self._sums())

    def estimates(self, period):
        start, end = instant(period.start), instant(period.end)
        serving = {hour: self._in_service(hour) for hour in hours(period.start, period.end)}
        if all(len(sources) == 1 for sources in serving.values()):
            return metering.estimates(self.whole, start, end)
        filled = []
        for source, series in self._series.items():
            if own := {hour for hour, sources in serving.items() if source in sources}:
                if not any(start <= one.start < end for one in series):
                    raise Held("a silent meter")
                filled += metering.estimates(series, start, end, only_hours=own)
        return filled

    def _multipliers(self, hour):
        meters = self._history.listed("meters", hour)
        by_meter = {("meter", one["meter"]): number(one.get("multiplier", 1)) for one in meters}
        return by_meter or {self._own: 1}

    def _served(self, source, intervals):
        return [
            one._replace(kwh=one.kwh * self._in_service(one.hour)[source])
            for one in intervals
            if source in self._in_service(one.hour)
        ]

    def _sums(self):
        for (start, minutes), parts in metering.windows(self.parts, 5).items():
            meters = len(self._in_service(parts[0].hour))
            if sum(one.minutes for one in parts) == minutes * meters:
                kwh, actual = sum(one.kwh for one in parts), all(one.actual for one in parts)
                yield Interval(start, minutes, kwh, actual)
