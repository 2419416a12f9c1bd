"""Turns cumulative register reads into intervals, across messages and in any order.

New reads are laid among their stored neighbours, and each step that touches one is an interval.
"""

from bisect import bisect_left, bisect_right
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from stream.ledger.metering.days import Days
from stream.ledger.metering.runs import NO_MESSAGE, Faults, Runs
from stream.ledger.storage import rows
from stream.ledger.storage.dated import Holders
from stream.ledger.storage.rows import Rows
from stream.ledger.storage.shapes import RegisterHead
from stream.model.calendar import day_of, day_start, minute_text
from stream.model.columns import (
    Column,
    day_starts,
    days_of,
    distinct,
    product,
    ranges,
    run_ends,
    run_starts,
)
from stream.model.errors import EventError
from stream.model.exact import MICRO, micro_text
from stream.model.limits import MAX_AVERAGE_KW
from stream.model.ranking import admit, is_estimated, rank, version_of

REACH_MINUTES = 72 * 60
MOST_CHECKS = 5
SMALLEST_DIAL = 1000 * MICRO
OF_ACCOUNT, OF_METER = "a/", "m/"

_HIGHEST_VERSION = 2**63 - 2
_MINUTE_BITS = 27
_BACKWARD = -1


class _Steps(NamedTuple):
    comparable: Column
    micro_kwh: Column
    faulty: Column


class Registers:
    def __init__(self, stored: Rows, format_1_end_day: int) -> None:
        self._stored, self.holders = stored, Holders()
        self.days = Days(stored, rows.REGISTER_DAY, self.holders)
        self.days.unranged_end_day = format_1_end_day
        for names, heads in stored.scan_in_parts(rows.REGISTER, RegisterHead):
            self.days.restore_holders(names, [head.holding for head in heads])
        for runs, _ in self.days.journal.replay():
            self.days.take(runs, {})

    def save(self, now_s: int) -> None:
        slots, holdings = self.days.save(now_s)
        for name, holding in zip(self.holders.name[slots].tolist(), holdings, strict=True):
            self._stored.changed[rows.REGISTER + name.encode()] = RegisterHead(holding)

    def drop(self, name: str, first_day: int, end_day: int) -> None:
        for day in range(first_day, min(end_day, self.days.unranged_end_day)):
            self._stored.changed[rows.dated_key(rows.REGISTER_DAY, name, day)] = None
        if slot := self.holders.slots.get(name):
            self.days.drop_before(slot, end_day)

    def take(self, sent: Runs, names: Column, faults: Faults) -> Runs:
        """Store reads, and return the intervals that they create or change, of the same holders.

        A read that would make the register run backward is left out, with a fault.
        """
        reads = sent._replace(holder=self.holders.find_or_add(names)).singly()
        intervals = self._take(_in_order(reads), faults) if reads else reads
        # `sent` is in the order of its messages.
        return intervals._replace(holder=sent.holder[sent.message.searchsorted(intervals.message)])

    def _take(self, reads: Runs, faults: Faults) -> Runs:
        known, cells, refused = self._neighbours(reads)
        found: Faults = {}
        rival, history = self._rivals(reads, known, found)
        taken = rival < 0
        taken[list(history)] = True
        keys = _keys(reads)
        troubled = reads.holder[1:][keys[1:] == keys[:-1]]
        for check in range(MOST_CHECKS + 1):
            replaced = np.zeros(len(cells), bool)
            replaced[rival[taken & (rival >= 0)]] = True
            line = _in_order(Runs.joined(known.where(~replaced), reads.where(taken)))
            steps, new = _steps(line), line.message != NO_MESSAGE
            touched = new[:-1] | new[1:]
            at_fault = line.holder[1:][steps.faulty & touched]
            if not check and (turns := _turns(reads, np.append(troubled, at_fault))).any():
                # Which read is refused depends on which came first.
                parts = (reads.where(turns == turn) for turn in distinct(turns))
                return Runs.joined(*(self._take(part, faults) for part in parts))
            if not len(at_fault):
                break
            # Refusing a correction brings back the read that it replaced, so check again.
            causes = _conflicts(line, steps, np.isin(line.holder, at_fault))
            if check == MOST_CHECKS - 1:
                doomed = (new & np.isin(line.holder, at_fault)).nonzero()[0].tolist()
                causes = dict.fromkeys(doomed, "is among so many out of step that none was taken")
            for place, cause in causes.items():
                slot, minute = int(line.holder[place]), int(line.start[place])
                fault = f"the register read at {minute_text(minute)} {cause}"
                found.setdefault(int(line.message[place]), []).append(fault)
                taken[keys.searchsorted(slot << _MINUTE_BITS | minute)] = False
                refused.setdefault(slot, set()).add(minute)
                row = self._day_to_save(slot, minute)
                self.days.refused[row] = {minute, *(self.days.refused[row] or ())}
        for message, causes_found in found.items():
            faults.setdefault(message, []).extend(causes_found)
        for place in (place for place in history if taken[place]):
            row = self._day_to_save(int(reads.holder[place]), minute := int(reads.start[place]))
            noted = {minute - day_start(day_of(minute)): history[place]}
            self.days.replaced[row] = (self.days.replaced[row] or {}) | noted
        self.days.cells.rank[cells[replaced]] = 0
        self.days.take(reads.where(taken), {})
        return _intervals(line, steps, touched & _unbroken(line, refused))

    def _day_to_save(self, slot: int, minute: int) -> int:
        (row,) = self.days.open_days(np.array([slot]), np.array([day_of(minute)]), create=True)
        self.days.dirty[row] = True
        self.holders.to_save.add(slot)
        return int(row)

    def _neighbours(self, reads: Runs) -> tuple[Runs, Column, dict[int, set[int]]]:
        """The stored reads around the new, their cells, and by holder the refused minutes."""
        apart = np.diff(_keys(reads), prepend=0) > 2 * REACH_MINUTES
        firsts = apart.nonzero()[0]
        slots, start = reads.holder[firsts], reads.start[firsts]
        end = reads.start[run_ends(firsts, len(apart)) - 1] + REACH_MINUTES + 1
        refused: dict[int, set[int]] = {}
        # The read before is nearly always one step back, and looking further may open three days.
        step_back = start - reads.minutes[firsts]
        place, known, cells = self._between(slots, step_back, end, refused)
        lone = np.ones(len(slots), bool)
        lone[place[known.start < start[place]]] = False
        if lone.any():
            reach = start[lone] - REACH_MINUTES
            _, more, more_cells = self._between(slots[lone], reach, step_back[lone], refused)
            known, cells = Runs.joined(known, more), np.concatenate((cells, more_cells))
        order = _keys(known).argsort(kind="stable")
        return known.at(order), cells[order], refused

    def _between(
        self, slots: Column, start: Column, end: Column, refused: dict[int, set[int]]
    ) -> tuple[Column, Runs, Column]:
        days = self.days
        place, day_rows = days.open_ranges(slots, days_of(start), days_of(end - 1) + 1)
        for row in day_rows[days.refused[day_rows].astype(bool)].tolist():
            refused.setdefault(int(days.holder[row]), set()).update(days.refused[row])
        midnight = day_starts(days.day[day_rows])
        found = days.read(day_rows, (start[place] - midnight).clip(0), end[place] - midnight)
        ones, place = np.ones_like(found.place), place[found.place]
        source = (
            slots[place],
            days.tracks.label[found.track],
            midnight[found.place] + found.offset,
        )
        known = Runs(
            *source, found.minutes, found.rank, ones > 0, ones * NO_MESSAGE, ones, found.value
        )
        return place, known, found.cell

    def _rivals(self, reads: Runs, known: Runs, faults: Faults) -> tuple[Column, dict[int, Any]]:
        """Each read's stored rival or -1, and for those that beat theirs, the values now seen."""
        keys, known_keys = _keys(reads), np.append(_keys(known), -1)
        rival = known_keys[:-1].searchsorted(keys)
        rival[known_keys[rival] != keys] = -1
        places, history = (rival >= 0).nonzero()[0], {}
        day = days_of(reads.start[places])
        replaced = self.days.replaced[self.days.find(reads.holder[places], day)]
        offset = reads.start[places] - day_starts(day)
        for place, by_offset, at in zip(places.tolist(), replaced, offset.tolist(), strict=True):
            held, new_rank = rival[place], int(reads.rank[place])
            standing = (int(known.rank[held]), [[int(known.values[held]), *known.label[held]]])
            held_rank, seen = (by_offset or {}).get(at, standing)
            try:
                value = [int(reads.values[place]), *reads.label[place]]
                if admit(seen := list(seen), held_rank, value, new_rank):
                    history[place] = (new_rank, seen)
            except EventError as error:
                faults.setdefault(int(reads.message[place]), []).append(str(error))
        return rival, history


def _keys(reads: Runs) -> Column:
    return np.asarray(reads.holder << _MINUTE_BITS | reads.start)


def _in_order(reads: Runs) -> Runs:
    return reads.at(_keys(reads).argsort(kind="stable"))


def _turns(reads: Runs, troubled: Column) -> Column:
    """Numbers the messages of each troubled holder in order, from 0. The rest get 0."""
    turns, some = np.zeros_like(reads.holder), np.isin(reads.holder, troubled)
    if some.any():
        messages, back = np.unique(
            reads.holder[some] << 32 | reads.message[some], return_inverse=True
        )
        firsts = run_starts(messages >> 32)
        turns[some] = ranges(0 * firsts, run_ends(firsts, len(messages)) - firsts)[1][back]
    return turns


def _steps(line: Runs) -> _Steps:
    """From each read to the next."""
    earlier, later = slice(-1), slice(1, None)
    labels = np.fromiter(chain.from_iterable(line.label.tolist()), np.int64, 2 * len(line.label))
    multiplier, dial = labels[::2], labels[1::2]
    minutes = line.start[later] - line.start[earlier]
    comparable = (line.holder[earlier] == line.holder[later]) & (minutes <= REACH_MINUTES)
    comparable &= multiplier[earlier] == multiplier[later]
    rise = np.where(comparable, line.values[later] - line.values[earlier], 0)
    for at in (rise < 0).nonzero()[0].tolist():
        before, after = int(line.values[at]), int(line.values[at + 1])
        rise[at] = _rollover(before, after, int(dial[at] or dial[at + 1]))
    micro_kwh = (product(rise, multiplier[earlier], 2) + MICRO // 2) // MICRO
    absurd = micro_kwh > MAX_AVERAGE_KW * MICRO * np.where(comparable, minutes, 0) // 60
    micro_kwh = np.where(rise < 0, _BACKWARD, np.where(absurd, 0, micro_kwh)).astype(np.int64)
    return _Steps(comparable, micro_kwh, (rise < 0) | absurd)


def _rollover(before: int, after: int, given_dial: int) -> int:
    dial = given_dial or max(SMALLEST_DIAL, int(10 ** len(str(before))))
    margin = dial // (4 if given_dial else 10)
    return (
        after + dial - before if dial - margin <= before < dial and after <= margin else _BACKWARD
    )


def _conflicts(line: Runs, steps: _Steps, wanted: Column) -> dict[int, str]:
    """The places of the new reads to refuse, and why."""

    def fault(earlier: int, later: int) -> str | None:
        pair, at = (steps, earlier)
        if later != earlier + 1:
            pair, at = _steps(line.at(np.array([earlier, later]))), 0
        if not pair.faulty[at]:
            return None
        before, after = (micro_text(int(line.values[side]), 3) for side in (earlier, later))
        how = "steps backward" if pair.micro_kwh[at] == _BACKWARD else "leaps absurdly"
        return f"{how} from {before} to {after}"

    refused: dict[int, str] = {}
    sound: list[int] = []
    for place in wanted.nonzero()[0].tolist():
        while sound and (cause := fault(sound[-1], place)):
            if line.message[place] != NO_MESSAGE:
                refused[place] = cause
            elif line.message[sound[-1]] != NO_MESSAGE:
                refused[sound.pop()] = f"is out of step with the next, which {cause}"
                continue
            break
        if place not in refused:
            sound.append(place)
    return refused


def _unbroken(line: Runs, refused: dict[int, set[int]]) -> Column:
    """One bad read is a glitch. After more, the dial may have been reset or gone round unseen."""
    unbroken = np.ones(max(len(line.start) - 1, 0), bool)
    for slot, minutes in refused.items():
        ordered = sorted(minutes)
        for at in (line.holder[:-1] == slot).nonzero()[0].tolist():
            between = bisect_left(ordered, line.start[at + 1]) - bisect_right(
                ordered, line.start[at]
            )
            unbroken[at] = between < 2
    return unbroken


def _intervals(line: Runs, steps: _Steps, wanted: Column) -> Runs:
    earlier = (wanted & steps.comparable & ~steps.faulty).nonzero()[0]
    later, start = earlier + 1, line.start[earlier]
    minutes = np.minimum(line.minutes[earlier], line.minutes[later])
    length = (line.start[later] - start) // minutes
    # The sum of the versions rises when either read is corrected.
    version = (version_of(line.rank[earlier]) + version_of(line.rank[later])).clip(
        0, _HIGHEST_VERSION
    )
    ranks = rank(version, is_estimated(line.rank[earlier] | line.rank[later]))
    # Energy spread over missing reads has the lowest rank, so that they replace it if they come.
    # Reading: it may set demand, since the true peak is no lower than a metered average.
    ranks[length > 1] = rank(0, estimated=True)
    run, step = ranges(0 * length, length)
    micro_kwh, parts = steps.micro_kwh[earlier][run], length[run]
    values = micro_kwh * (step + 1) // parts - micro_kwh * step // parts
    message = np.maximum(line.message[earlier], line.message[later])
    source = (line.holder[earlier], np.full(len(start), None), start)
    return Runs(*source, minutes, ranks, length > 0, message, length, values)
