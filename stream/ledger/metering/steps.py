"""The steps between a line of register reads, as intervals."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from stream.ledger.metering.dials import REACH_MINUTES, rollover
from stream.ledger.metering.runs import CLEARED, Runs
from stream.model.columns import Column, product, ranges
from stream.model.exact import MICRO
from stream.model.limits import MAX_AVERAGE_KW
from stream.model.ranking import is_estimated, rank, version_of

_HIGHEST_VERSION = 2**63 - 2
_MINUTE_BITS = 27


def keys_of(slots: Column, minutes: Column) -> Column:
    """They sort by register, and then by time."""
    return np.asarray(slots << _MINUTE_BITS | minutes)


def split_keys(keys: Column) -> tuple[Column, Column]:
    return keys >> _MINUTE_BITS, keys & (1 << _MINUTE_BITS) - 1


def among(keys: Column, ordered: Column) -> Column:
    """Each key's place among others, or -1."""
    places = ordered.searchsorted(keys)
    return np.where(np.append(ordered, -1)[places] == keys, places, -1)


class Steps(NamedTuple):
    """Those that give energy, in order."""

    key: Column
    end: Column
    minutes: Column
    micro_kwh: Column
    rank: Column
    bridged: Column
    message: Column

    @classmethod
    def of(cls, line: Runs, bad_keys: Column) -> tuple["Steps", Column]:
        """Between single reads, less the bad. Also the keys of those that follow an odd step."""
        keys = keys_of(line.holder, line.start)
        if len(bad_keys):
            sound = among(keys, bad_keys) < 0
            line, keys = line.where(sound), keys[sound]
        labels = np.fromiter(chain.from_iterable(line.label.tolist()), np.int64, 2 * len(keys))
        multiplier, dial = labels[::2], labels[1::2]
        comparable = (np.diff(keys) <= REACH_MINUTES) & (np.diff(multiplier) == 0)
        later = (earlier := comparable.nonzero()[0]) + 1
        rise, elapsed = line.values[later] - line.values[earlier], keys[later] - keys[earlier]
        for at in (odd := rise < 0).nonzero()[0].tolist():
            before, after = (int(line.values[side[at]]) for side in (earlier, later))
            rise[at] = rollover(before, after, int(dial[earlier[at]] or dial[later[at]]))
        micro_kwh = (product(rise, multiplier[earlier], 2) + MICRO // 2) // MICRO
        sound = (rise >= 0) & (micro_kwh <= MAX_AVERAGE_KW * MICRO * elapsed // 60)
        odd_keys = keys[later[odd | ~sound]]
        bad_between = bad_keys.searchsorted(keys[later]) - bad_keys.searchsorted(keys[earlier])
        # One bad read is a glitch. After more, the dial may have been reset or gone round.
        sound &= bad_between < 2
        earlier, later = earlier[sound], later[sound]
        minutes = np.minimum(line.minutes[earlier], line.minutes[later])
        # The sum of the versions rises when either read is corrected.
        version = version_of(line.rank[earlier]) + version_of(line.rank[later])
        estimated = is_estimated(line.rank[earlier] | line.rank[later])
        ranks = rank(version.clip(0, _HIGHEST_VERSION), estimated)
        # Energy spread over missing reads has the lowest rank, so that any reading replaces it.
        # Reading: it may set demand, since the true peak is no lower than a metered average.
        ranks[elapsed[sound] > minutes] = rank(0, estimated=True)
        message = np.maximum(line.message[earlier], line.message[later])
        energy = micro_kwh[sound].astype(np.int64)
        # A bad read has come, so nothing waits for it.
        bridged = elapsed[sound] > minutes * (1 + bad_between[sound])
        steps = cls(keys[earlier], line.start[later], minutes, energy, ranks, bridged, message)
        return steps, odd_keys

    def at(self, places: Column) -> "Steps":
        return Steps(*(field[places] for field in self))

    def are_among(self, others: "Steps") -> Column:
        places = among(self.key, others.key)
        found = places >= 0
        for ours, theirs in zip(self[1:-1], others[1:-1], strict=True) if found.any() else ():
            found &= ours == theirs[places]
        return np.asarray(found)

    def as_runs(self, *, cleared: bool = False) -> Runs:
        slots, start = split_keys(self.key)
        length = (self.end - start) // self.minutes
        run, step = ranges(0 * length, length)
        micro_kwh, parts = self.micro_kwh[run], length[run]
        values = micro_kwh * (step + 1) // parts - micro_kwh * step // parts
        if cleared:
            values[:] = CLEARED
        source = (slots, np.full(len(start), None), start, self.minutes)
        return Runs(*source, self.rank, length > 0, self.bridged, self.message, length, values)
