"""A first look at a series: its span, its trend, and the length of its intervals."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from operator import itemgetter

from stream.formats.findings import FileError
from stream.formats.series.clock import FINER_LENGTHS_S, LENGTHS_S
from stream.formats.series.cumulative import Trend, trend_of
from stream.formats.series.spool import Point
from stream.formats.text.stamps import DAY_S, HOUR_S, wall_text

# This many equal steps in a row are another interval length, and not a run of gaps.
_STEPS_IN_A_RUN = 6
_USABLE_S = (*LENGTHS_S, *FINER_LENGTHS_S)


@dataclass(slots=True)
class Survey:
    """`step_s` is the usual time between rows that state no length; 0 if there is none."""

    first_s: int = 0
    last_s: int = 0
    local: bool = False
    count: int = 0
    first_length_s: int = 0
    lacks_length: bool = False
    trend: Trend = field(default_factory=Trend)
    step_s: int = 0
    runs: dict[int, int] = field(default_factory=dict)
    """By step, where a run of it first begins."""

    @property
    def is_regular(self) -> bool:
        """Whether the step is plainly the intervals' length."""
        return self.step_s in self.runs

    @property
    def is_patchy(self) -> bool:
        """Whether over a tenth of its span, and over an hour, has no row."""
        span_s = self.last_s - self.first_s
        return span_s - self.count * (self.first_length_s or self.step_s) > max(span_s / 10, HOUR_S)

    def check_one_length(self) -> None:
        for step_s, stamp_s in self.runs.items():
            if step_s != self.step_s:
                raise FileError(
                    f"rows are {self.step_s // 60} minutes apart, but {step_s // 60} from "
                    f"{wall_text(stamp_s)}; add an end or minutes column, or split the file there"
                )


def survey(chunks: Iterable[list[Point]], grain_s: int = 60) -> Survey:
    """Clocks drift, so steps count to the nearest `grain_s`."""
    found = Survey()
    steps: Counter[int] = Counter()
    previous: list[int] = []
    for chunk in chunks:
        if not found.count:
            found.first_s, found.local = chunk[0][0], bool(chunk[0][5])
            found.first_length_s = chunk[0][2]
        if found.count < _STEPS_IN_A_RUN**2 and len(chunk) > found.count:
            found.trend = trend_of(map(itemgetter(3), chunk))
        found.last_s = chunk[-1][0]
        found.count += len(chunk)
        if all(map(itemgetter(2), chunk)):
            continue
        found.lacks_length = True
        stamps = previous + list(dict.fromkeys(point[0] for point in chunk if not point[2]))
        previous, index = stamps[-1:], 0
        for step_s, run in groupby(later - earlier for earlier, later in pairwise(stamps)):
            size = len(list(run))
            steps[_rounded_s(step_s, grain_s)] += size
            if size >= _STEPS_IN_A_RUN and step_s in _USABLE_S:
                found.runs.setdefault(step_s, stamps[index])
            index += size
    found.step_s = _usual(steps)
    return found


def _rounded_s(step_s: int, grain_s: int) -> int:
    grain_s = grain_s if step_s > 180 else 60
    return (step_s + grain_s // 2) // grain_s * grain_s or step_s


def _usual(steps: Counter[int]) -> int:
    """The commonest step, preferring one that can be an interval to one that must be a gap."""
    if not steps:
        return 0
    commonest = min(steps, key=lambda step_s: (-steps[step_s], step_s))
    possible = [step_s for step_s in steps if step_s in LENGTHS_S]
    if commonest < LENGTHS_S[0] or commonest >= DAY_S * 23 // 24 or not possible:
        return commonest
    if steps.total() < _STEPS_IN_A_RUN:
        return min(possible)
    return (
        commonest
        if commonest in possible or steps[commonest] > steps.total() / 2
        else min(possible)
    )
