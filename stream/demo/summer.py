"""A made-up summer of New York's load, so that the Peak view has one in any season."""

import math
import random
from collections.abc import Iterator

from stream.demo.portfolio import Dates, Fields
from stream.model.calendar import day_start, day_text, minute_text, tag_days

PEAK_HOUR = 17


class DemoSummer:
    """A made-up summer, which peaks in early August, or until then on the day before today."""

    def __init__(self, seed: int, dates: Dates) -> None:
        self._seed, self._days = seed, tag_days(dates.summer)
        self.peak_day = max(day for day in self._days[:28] if day < dates.today)
        self._sent_until = {"system_load": 0, "load_forecast": 0}

    def until(self, minute: int) -> Iterator[Fields]:
        """What has not been sent, and is known by `minute`."""
        for day in self._days:
            midnight, loads = day_start(day), self._mw(day)
            if self._sent_until["load_forecast"] < midnight <= minute + 1440:
                self._sent_until["load_forecast"] = midnight
                miss = random.Random(f"{self._seed}/forecast/{day}").uniform(0.96, 1.0)
                hours = {"start": minute_text(midnight), "mw": [round(miss * mw) for mw in loads]}
                yield {"type": "load_forecast", "issued": day_text(day - 1), **hours}
            first = max(self._sent_until["system_load"] - midnight, 0) // 60
            if over := loads[first : max(minute - midnight, 0) // 60]:
                self._sent_until["system_load"] = midnight + 60 * (first + len(over))
                yield {
                    "type": "system_load",
                    "start": minute_text(midnight + 60 * first),
                    "mw": over,
                }

    def _mw(self, day: int) -> list[int]:
        waves = ((self.peak_day, 6_800), (self.peak_day - 21, 5_200), (self.peak_day + 16, 4_600))
        heat_mw = max(mw * math.exp(-(((day - top) / 2.5) ** 2)) for top, mw in waves)
        peak_mw = 23_500 + heat_mw + random.Random(f"{self._seed}/load/{day}").uniform(0, 900)
        shares = (0.62 + 0.38 * math.exp(-(((hour - PEAK_HOUR) / 6) ** 2)) for hour in range(24))
        return [round(peak_mw * share) for share in shares]
