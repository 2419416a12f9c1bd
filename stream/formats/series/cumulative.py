"""Whether values that are said to be each interval's use look like a register's reads."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import isclose

# Load can rise a few times in a row, and so can a register. But a register stands far above its
# steps. This is how many steps high it must stand, by the number of rises.
_LEAST_HEIGHT = {20: 20, 8: 50, 6: 200, 3: 1_000, 2: 2_000, 1: 5_000}
# Where the title speaks of reads, and not of use.
_LEAST_HEIGHT_OF_READS = {11: 0, 2: 5, 1: 1_000}
_LONG_RISE = 20
_RISES_A_RESET, _RISES_A_GLITCH = 12, 50


@dataclass(slots=True)
class Trend:
    first: float = 0
    rises: int = 0
    falls: int = 0
    resets: int = 0
    """Falls to under half, as when a register rolls over or starts a new day."""
    level: int = 0
    gain: float = 0
    changes: int = 0
    """Steps that differ from the one before. A perfectly even ramp is no sign either way."""

    def seems_cumulative(self, *, is_titled_reads: bool = False) -> bool:
        steady = self.resets * _RISES_A_RESET + (self.falls - self.resets) * _RISES_A_GLITCH
        if not self.rises or steady > self.rises or (self.rises < 8 and self.level > self.rises):
            return False
        if self.is_long and 3 * self.changes > self.rises:
            return True
        heights = _LEAST_HEIGHT_OF_READS if is_titled_reads else _LEAST_HEIGHT
        least = next(height for rises, height in heights.items() if self.rises >= rises)
        return self.first * self.rises >= least * self.gain

    @property
    def is_long(self) -> bool:
        return self.rises >= _LONG_RISE

    @property
    def often_falls(self) -> bool:
        return self.falls >= 2 and 4 * self.falls > self.rises


def trend_of(values: Iterable[str | None]) -> Trend:
    """The trend of decimal texts in order of time. It stops once they are plainly no register's."""
    trend, numbers = Trend(), map(float, filter(None, values))
    trend.first = previous = next(numbers, 0)
    step = 0.0
    for value in numbers:
        trend.changes += not isclose(step, step := value - previous, rel_tol=1e-6)
        if value > previous:
            trend.rises += 1
            trend.gain += step
        elif value < previous:
            trend.falls += 1
            trend.resets += 2 * value < previous
            if trend.falls > 3 and 2 * trend.rises < trend.falls * _RISES_A_RESET:
                break
        else:
            trend.level += 1
        previous = value
    return trend
