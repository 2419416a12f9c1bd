"""Turns cumulative register reads into intervals, across messages and in any order.

New reads are laid among their stored neighbours. The steps between the reads are worked out
without them and with them: those that have gone are cleared, and the new ones are intervals.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from stream.ledger.metering import withdrawals
from stream.ledger.metering.days import Days
from stream.ledger.metering.dials import REACH_MINUTES, Read, out_of_line
from stream.ledger.metering.runs import CLEARED, NO_MESSAGE, Runs
from stream.ledger.metering.steps import Steps, among, keys_of, split_keys
from stream.ledger.storage import rows
from stream.ledger.storage.dated import Holders
from stream.ledger.storage.rows import Rows
from stream.ledger.storage.shapes import RegisterHead
from stream.ledger.storage.tables import column
from stream.model.calendar import DayRange, day_of, day_start, minute_text
from stream.model.columns import Column, day_starts, days_of, distinct, run_ends, run_starts
from stream.model.errors import EventError
from stream.model.exact import short_text
from stream.model.passed_over import PassedOver
from stream.model.ranking import Claim, Verdict, admit
from stream.model.verdicts import Verdicts

OF_ACCOUNT, OF_METER = "a/", "m/"

_NONE = np.zeros(0, np.int64)


class _RegisterHolders(Holders):
    last_odd_minute = column()


class Registers:
    def __init__(self, stored: Rows) -> None:
        self._stored, self.holders = stored, _RegisterHolders()
        self.days = Days(stored, rows.REGISTER_DAY, self.holders, "register")
        for names, heads in stored.scan_in_parts(rows.REGISTER, RegisterHead):
            slots = self.days.restore_holders(names, [head.holding for head in heads])
            self.holders.last_odd_minute[slots] = [head.last_odd_minute for head in heads]
        for runs, _ in self.days.journal.replay():
            self.days.take(runs, Verdicts())

    def save(self, now_s: int) -> None:
        slots, holdings = self.days.save(now_s)
        heads = map(RegisterHead, holdings, self.holders.last_odd_minute[slots].tolist())
        for name, head in zip(self.holders.name[slots], heads, strict=True):
            self._stored.changed[rows.REGISTER + name.encode()] = head

    def forget(self, name: str, dropped: list[DayRange], kept: list[DayRange]) -> None:
        if slot := self.holders.slots.get(name):
            self.days.forget(slot, dropped, kept)

    def slots_of(self, owners: Holders, slots: Column, *, of_meters: bool) -> Column:
        """The registers of some accounts or meters, added where there are none."""
        if len(unknown := slots[owners.register[slots] == 0]):
            names = (OF_METER if of_meters else OF_ACCOUNT) + owners.name[unknown]
            owners.register[unknown] = self.holders.find_or_add(names)
        return np.asarray(owners.register[slots])

    def take(self, sent: Runs, slots: Column, verdicts: Verdicts) -> Runs:
        """Store reads in the registers' `slots`, and return the changes to their holders' days."""
        reads = sent._replace(holder=slots).singly()
        if not reads:
            return reads
        changes = self._take(reads.at(_keys(reads).argsort(kind="stable")), verdicts)
        slots, firsts = np.unique(slots, return_index=True)
        first = firsts[slots.searchsorted(changes.holder)]
        message = np.where(changes.message == NO_MESSAGE, sent.message[first], changes.message)
        return changes._replace(holder=sent.holder[first], message=message)

    def _take(self, reads: Runs, verdicts: Verdicts) -> Runs:
        known, cells, were_bad = self._neighbours(reads, _NONE)
        taken, outgoing = self._admit(reads, known, verdicts)
        line = _laid_among(known, outgoing, taken)
        after, odd_keys = Steps.of(line, _NONE)
        bad, to_clear = were_bad, cells[among(outgoing, _keys(known))]
        near = reads.start <= self.holders.last_odd_minute[reads.holder] + REACH_MINUTES
        if len(odd_keys) or len(were_bad) or near.any():
            odd_slots, odd_minutes = split_keys(odd_keys)
            np.maximum.at(self.holders.last_odd_minute, odd_slots, odd_minutes)
            self.holders.to_save.update(odd_slots.tolist())
            suspect = np.concatenate((odd_slots, split_keys(were_bad)[0], reads.holder[near]))
            known, _, were_bad = self._neighbours(reads, suspect := distinct(suspect))
            line = _laid_among(known, outgoing, taken)
            bad = self._judge(line, reads, suspect, were_bad, verdicts)
            after, _ = Steps.of(line, bad)
        self.days.cells.rank[to_clear] = 0
        self.days.take(taken._replace(derived=taken.length > 0), verdicts)
        before, _ = Steps.of(known, were_bad)
        gone = before.at(~before.are_among(after))
        new = after.at(~after.are_among(before) | (after.message != NO_MESSAGE))
        return Runs.joined(gone.as_runs(cleared=True), new.as_runs())

    def _judge(
        self, line: Runs, reads: Runs, suspect: Column, were_bad: Column, verdicts: Verdicts
    ) -> Column:
        """The keys of the bad reads. Only those within reach of a new one can have changed."""
        causes: dict[int, str] = {}
        for slot, dial_reads in _lines_of(line, suspect):
            found = out_of_line(dial_reads)
            keys = keys_of(np.array(slot), np.array(list(found), np.int64))
            causes.update(zip(keys.tolist(), found.values(), strict=True))
        new_keys, keys = _keys(reads), np.array(sorted({*causes, *were_bad.tolist()}), np.int64)
        nearest = new_keys.searchsorted(keys - REACH_MINUTES)
        in_reach = nearest < new_keys.searchsorted(keys + REACH_MINUTES, "right")
        # A bad read that is known only by its minute cannot be judged again.
        in_reach &= (among(keys, _keys(line)) >= 0) | (among(keys, new_keys) >= 0)
        was_bad, sent = among(keys, were_bad) >= 0, among(keys, new_keys)
        is_bad = np.where(in_reach, np.isin(keys, list(causes)), was_bad)
        slots, minutes = (part.tolist() for part in split_keys(keys))
        for at in in_reach.nonzero()[0].tolist():
            if is_bad[at] != was_bad[at]:
                row = self._day_to_save(slots[at], minutes[at])
                self.days.refused[row] = (self.days.refused[row] or set()) ^ {minutes[at]}
            if is_bad[at] and (sent[at] >= 0 or not was_bad[at]):
                which = f"the register read at {minute_text(minutes[at])}"
                which += "" if sent[at] >= 0 else ", which was sent earlier,"
                message = reads.message[sent[at] if sent[at] >= 0 else nearest[at]]
                verdicts.refuse(message, f"{which} is out of line: the dial {causes[keys[at]]}")
        return np.asarray(keys[is_bad])

    def _admit(self, reads: Runs, known: Runs, verdicts: Verdicts) -> tuple[Runs, Column]:
        """The new reads that stand, and the keys of the stored ones that no longer do."""
        keys = _keys(reads)
        rival, firsts = among(keys, _keys(known)), run_starts(keys)
        ends = run_ends(firsts, len(keys))
        unusual = (rival >= 0) | self.days.after_withdrawal(reads)
        unusual |= np.isin(reads.message, list(verdicts.texts)) if verdicts.texts else False
        contested = unusual[firsts] | (ends - firsts > 1)
        taken, outgoing = ~contested.repeat(ends - firsts), []
        for first, end in zip(firsts[contested].tolist(), ends[contested].tolist(), strict=True):
            held = _claim(known, rival[first]) if rival[first] >= 0 else None
            held_rank = int(known.rank[rival[first]]) if held else 0
            winner = self._contest(reads, range(first, end), held, held_rank, verdicts)
            if winner is not None:
                taken[winner] = reads.values[winner] != CLEARED
                outgoing += [keys[first]] * bool(held)
        return reads.where(taken), np.array(outgoing, np.int64)

    def _contest(
        self, reads: Runs, places: range, held: Claim | None, held_rank: int, verdicts: Verdicts
    ) -> int | None:
        """Which of some reads of one moment stands, if any."""
        slot, minute, winner = int(reads.holder[places[0]]), int(reads.start[places[0]]), None
        offset = minute - day_start(day_of(minute))
        replaced = self.days.replaced[self.days.find_one(slot, day_of(minute))] or {}
        seen_rank, seen = replaced.get(offset, (0, []))
        if seen_rank < held_rank and held:
            seen_rank, seen = held_rank, [held]
        kept = withdrawals.touching(self.holders.withdrawals[slot] or (), minute, minute + 1)
        floor, seen = withdrawals.highest_rank(kept), list(seen)
        for at in places:
            rank, message = int(reads.rank[at]), int(reads.message[at])
            if reads.values[at] == CLEARED:
                winner, held = (at, None) if rank >= held_rank else (winner, held)
                continue
            sent = Claim(_claim(reads, at).value, verdicts.texts.get(message, ()))
            try:
                stands = rank >= floor and admit(seen, seen_rank, sent, rank) is Verdict.STANDS
            except EventError as error:
                verdicts.refuse(message, str(error))
                continue
            if stands:
                winner, held, held_rank, seen_rank = at, sent, rank, rank
            elif not held or held.value != sent.value:
                ranks = rank, max(floor, held_rank)
                name = self.holders.name[slot]
                verdicts.pass_over(message, partial(_passed_over, name, minute, sent, held, *ranks))
        if winner is not None:
            row = self._day_to_save(slot, minute)
            self.days.replaced[row] = replaced | {offset: (seen_rank, seen)}
        return winner

    def _day_to_save(self, slot: int, minute: int) -> int:
        if not (row := self.days.find_one(slot, day_of(minute))):
            row = self.days.open_days(np.array([slot]), np.array([day_of(minute)]), create=True)[0]
        self.days.dirty[row] = True
        self.holders.to_save.add(slot)
        return row

    def _neighbours(self, reads: Runs, suspect: Column) -> tuple[Runs, Column, Column]:
        """The stored reads around the new, their cells, and the keys of the bad ones.

        Whether a suspect register's read is bad depends on others within reach of it.
        """
        apart = np.diff(_keys(reads), prepend=0) > 5 * REACH_MINUTES
        wide = np.isin(reads.holder[firsts := apart.nonzero()[0]], suspect)
        slots, start = reads.holder[firsts], reads.start[firsts]
        end = reads.start[run_ends(firsts, len(apart)) - 1] + (1 + wide) * REACH_MINUTES + 1
        bad: set[int] = set()
        # The read before is nearly always one step back, and looking further may open three days.
        step_back = start - np.where(wide, 2 * REACH_MINUTES, reads.minutes[firsts])
        place, known, cells = self._between(slots, step_back, end, bad)
        lone = ~wide
        lone[place[known.start < start[place]]] = False
        if lone.any():
            reach = start[lone] - REACH_MINUTES
            _, more, more_cells = self._between(slots[lone], reach, step_back[lone], bad)
            known, cells = Runs.joined(known, more), np.concatenate((cells, more_cells))
        order = _keys(known).argsort(kind="stable")
        return known.at(order), cells[order], np.array(sorted(bad), np.int64)

    def _between(
        self, slots: Column, start: Column, end: Column, bad: set[int]
    ) -> tuple[Column, Runs, Column]:
        days = self.days
        place, day_rows = days.open_ranges(slots, days_of(start), days_of(end - 1) + 1)
        for row in day_rows[days.refused[day_rows].astype(bool)].tolist():
            bad.update(keys_of(days.holder[row], np.array(list(days.refused[row]))).tolist())
        midnight = day_starts(days.day[day_rows])
        found = days.read(day_rows, (start[place] - midnight).clip(0), end[place] - midnight)
        ones, place = np.ones_like(found.place), place[found.place]
        label, minute = days.tracks.label[found.track], midnight[found.place] + found.offset
        rest = (found.minutes, found.rank, ones > 0, ones < 0, ones * NO_MESSAGE, ones, found.value)
        return place, Runs(slots[place], label, minute, *rest), found.cell


def _keys(reads: Runs) -> Column:
    return keys_of(reads.holder, reads.start)


def _laid_among(known: Runs, outgoing: Column, taken: Runs) -> Runs:
    line = Runs.joined(known.where(among(_keys(known), outgoing) < 0), taken)
    return line.at(_keys(line).argsort(kind="stable"))


def _lines_of(line: Runs, slots: Column) -> Iterator[tuple[int, list[Read]]]:
    edges = line.holder.searchsorted(slots), line.holder.searchsorted(slots, "right")
    for slot, places in zip(slots.tolist(), map(slice, *edges), strict=True):
        columns = (field[places].tolist() for field in (line.start, line.values, line.label))
        yield slot, [Read(at, value, *label) for at, value, label in zip(*columns, strict=True)]


def _claim(reads: Runs, at: int) -> Claim:
    return Claim((int(reads.values[at]), *reads.label[at]))


def _passed_over(
    name: str, minute: int, sent: Claim, held: Claim | None, rank: int, standing_rank: int
) -> PassedOver:
    def shown(claim: Claim) -> str:
        assert isinstance(claim.value, tuple)
        return f"{short_text(claim.value[0])} times {short_text(claim.value[1])}"

    whose, name = "meter" if name.startswith(OF_METER) else "account", name[len(OF_METER) :]
    what = f"the read {shown(sent)} for {whose} {name} at {minute_text(minute)}"
    names = (name, None) if whose == "account" else (None, name)
    return PassedOver(what, shown(held) if held else None, rank, standing_rank, *names)
