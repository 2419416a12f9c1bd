"""An account's terms, usage totals and list of periods. It is in memory only while worked on."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from stream.ledger.accounts import usages
from stream.ledger.accounts.schedule import Schedule, Span, capability_years
from stream.ledger.metering import withdrawals
from stream.ledger.metering.listings import Listing
from stream.ledger.records.printer import short_digest
from stream.ledger.storage.rows import encode
from stream.ledger.storage.shapes import History
from stream.model.calendar import add_months, day_of, day_start, day_text
from stream.model.errors import EventError
from stream.model.events import TERMS, USAGE, Account, Usage, Withdrawal
from stream.model.limits import MAX_ACCOUNT_ENTRIES, MAX_TERMS_BYTES
from stream.model.passed_over import PassedOver, differences
from stream.model.ranking import Verdict, admit, rank
from stream.model.terms import InForce, as_served, effective_day, meter_service

MAX_USAGES_KEPT = 2_000


class AccountFile:
    def __init__(self, slot: int, name: str, history: History) -> None:
        self.slot, self.name, self.history = slot, name, history
        self.schedule = self.present_schedule()
        self.changes = 0
        """Counts the events that it has kept, even those that lose."""
        self._most_bytes = 0
        """At least the size of the history, once that has been measured."""

    def present_schedule(self) -> Schedule:
        history = self.history
        totals = usages.standing_usages(history.usages) if history.usages else ()
        return Schedule(
            [seen[-1] for seen in history.terms], totals, history.floor_day, history.kept
        )

    def has_period(self, start_day: int) -> bool:
        periods = self.history.periods
        place = bisect_left(periods, start_day)
        return place < len(periods) and periods[place] == start_day

    def span_from(self, start_day: int) -> Span | None:
        """None where the period has ceased to exist."""
        span = self.schedule.span_at(start_day)
        return span if span and span.start_day == start_day else None

    def is_unbilled(self, start_day: int) -> bool:
        return start_day in self.history.held or start_day in self.history.awaiting_deadline

    def lies_in_unbilled(self, day: int) -> bool:
        """Such a day takes input even behind the correction window, or it could never be billed."""
        span = self.schedule.span_at(day)
        return span is not None and self.is_unbilled(span.start_day)

    def newest_span(self) -> Span | None:
        return next(filter(None, map(self.span_from, reversed(self.history.periods))), None)

    def held_periods(self) -> int:
        runs = self.history.empty_runs.values()
        return len(self.history.held) + sum(len(ends) for status, ends in runs if status == "held")

    def window_start_day(self, correction_months: int | None) -> int:
        history = self.history
        if correction_months is None or not history.newest_billed_day:
            return history.floor_day
        return max(history.floor_day, add_months(history.newest_billed_day, -correction_months))

    def listings(self) -> dict[str, Listing]:
        """For each meter in any of its terms, with the days from its first use to its last."""
        listed: dict[str, tuple[int, int]] = {}
        sets = [seen[-1] for seen in self.history.terms]
        for use in (use for terms in sets for use in terms.meters):
            first, end = day_of(use.start_minute), day_of(use.end_minute - 1) + 1
            known = listed.get(use.meter, (first, end))
            listed[use.meter] = min(first, known[0]), max(end, known[1])
        service = meter_service(as_served(sets)) if listed else {}
        return {
            meter: Listing(meter, self.name, days, service.get(meter, ()))
            for meter, days in listed.items()
        }

    def has_outdated(self, peak_minute: int) -> bool:
        """Whether a dropped peak period was counted under other terms than today's."""
        kept = (facts for facts in self.history.peak_facts if facts.peak_minute == peak_minute)
        return any(
            facts.terms_digest not in (None, self.terms_digest(peak_minute)) for facts in kept
        )

    def terms_digest(self, peak_minute: int) -> str:
        """Of the terms that decide what a dropped period says of a system peak."""
        span = next(self.schedule.behind_floor(day := day_of(peak_minute)), None)
        if span is None or span.start_day > day:
            return short_digest(self.schedule.meters_on(day))
        terms = billed_on(span)
        demand = terms.demand_minutes, *terms.demand_hours
        return short_digest((terms.start_day, terms.end_day, *demand, terms.meters))

    def admit(self, event: Account | Usage | Withdrawal) -> bool | PassedOver:
        """True if it now stands, and False if it says what already does."""
        if isinstance(event, Withdrawal):
            return self._withdraw(event)
        return self._admit_terms(event) if isinstance(event, Account) else self._admit_usage(event)

    def _admit_terms(self, terms: Account) -> bool | PassedOver:
        history = self.history
        sets = history.terms + history.withdrawn_terms
        seen = {others[-1].effective_day: others for others in sets}.get(terms.effective_day, [])
        if not seen and len(sets) >= MAX_ACCOUNT_ENTRIES:
            raise EventError(f"the account already has {MAX_ACCOUNT_ENTRIES} sets of terms")
        if sets and terms not in seen:
            self._check_size()
        floor = self._withdrawn_rank(TERMS, terms)
        seen_rank, sent_rank = _rank_of(seen[-1]) if seen else 0, _rank_of(terms)
        if sent_rank < floor or admit(seen, seen_rank, terms, sent_rank) is not Verdict.STANDS:
            stands = any(others is seen for others in history.terms)
            return self._passed_over(terms, seen[-1] if stands else None, floor)
        history.terms = [others for others in history.terms if others is not seen] + [seen]
        history.withdrawn_terms = [gone for gone in history.withdrawn_terms if gone is not seen]
        self._keep(terms)
        return True

    def _admit_usage(self, usage: Usage) -> bool | PassedOver:
        """One that loses to another is kept, since it stands if that is withdrawn."""
        history = self.history
        sent_rank = _rank_of(usage)
        floor = self._withdrawn_rank(USAGE, usage)
        rivals = usages.overlapping(history.usages, usage)
        gone = usages.overlapping(history.withdrawn_usages, usage)
        alike = [
            other
            for other in gone + rivals
            if usages.dates_of(other) == usages.dates_of(usage) and _rank_of(other) == sent_rank
        ]
        seen = list(alike)
        is_new = sent_rank >= floor and admit(seen, sent_rank, usage, sent_rank) is Verdict.STANDS
        if is_new:
            self._check_size()
            if len(history.usages) + len(history.withdrawn_usages) >= MAX_USAGES_KEPT:
                raise EventError(f"the account already has {MAX_USAGES_KEPT:,} usage events")
            for earlier in (other for other in alike if other not in seen):
                (history.withdrawn_usages if earlier in gone else history.usages).remove(earlier)
            history.usages.append(seen[-1])
            self._keep(usage)
        if is_new and sent_rank >= max(map(_rank_of, rivals), default=0):
            return True
        standing = usages.overlapping(usages.standing_usages(history.usages), usage)
        return self._passed_over(usage, standing[0] if standing else None, floor) or is_new

    def _withdraw(self, event: Withdrawal) -> bool | PassedOver:
        history, withdrawn = self.history, withdrawals.record(event)
        self._check_size()
        is_new = withdrawals.admit(history.withdrawals.setdefault(event.what, []), withdrawn)
        if is_new:
            self._keep(withdrawn)

        def is_named(kept: Account | Usage) -> bool:
            return bool(withdrawals.holding([withdrawn], *_minutes_of(kept)))

        def goes(kept: Account | Usage) -> bool:
            return is_new and is_named(kept) and _rank_of(kept) <= withdrawn.rank

        left: Sequence[Account | Usage]
        if event.what == TERMS:
            history.withdrawn_terms += [seen for seen in history.terms if goes(seen[-1])]
            history.terms = [seen for seen in history.terms if not goes(seen[-1])]
            left = [seen[-1] for seen in history.terms]
        else:
            history.withdrawn_usages += filter(goes, history.usages)
            left = history.usages = [kept for kept in history.usages if not goes(kept)]
        if standing := max(filter(is_named, left), key=_rank_of, default=None):
            sent = f"the withdrawal of {event.what} for account {self.name}"
            ranks = withdrawn.rank, _rank_of(standing)
            return PassedOver(sent, _described(standing), *ranks, self.name)
        return is_new

    def _withdrawn_rank(self, what: str, event: Account | Usage) -> int:
        if not (earlier := self.history.withdrawals.get(what)):
            return 0
        return withdrawals.highest_rank(withdrawals.holding(earlier, *_minutes_of(event)))

    def _passed_over(
        self, sent: Account | Usage, standing: Account | Usage | None, withdrawn_rank: int
    ) -> Literal[False] | PassedOver:
        unlike = differences(standing, sent) if standing else None
        if unlike == "":
            return False
        ranks = _rank_of(sent), max(withdrawn_rank, _rank_of(standing) if standing else 0)
        return PassedOver(f"{_described(sent)} for account {self.name}", unlike, *ranks, self.name)

    def _keep(self, event: Struct) -> None:
        self.changes += 1
        if self._most_bytes:
            self._most_bytes += len(encode(event)) + 3

    def _check_size(self) -> None:
        # A row that outgrew a Kafka message could never be committed.
        if not 0 < self._most_bytes <= MAX_TERMS_BYTES:
            self._most_bytes = len(encode(self.history))
        if self._most_bytes > MAX_TERMS_BYTES:
            raise EventError(
                f"the account's terms and usage already take {MAX_TERMS_BYTES:,} bytes"
            )


def billed_on(span: Span) -> Account:
    """A period's terms, less all that concerns other periods."""
    terms, years = span.terms, capability_years(span)
    start, end = day_start(span.start_day), day_start(span.end_day)

    def clipped(entries: tuple[InForce, ...]) -> tuple[InForce, ...]:
        return tuple(
            replace(
                entry,
                start_minute=max(start, entry.start_minute),
                end_minute=min(end, entry.end_minute),
            )
            for entry in entries
            if entry.start_minute < end and start < entry.end_minute
        )

    return replace(
        terms,
        start_day=span.start_day,
        end_day=span.end_day,
        cycle_day=span.cycle_days,
        read_days=(),
        micro_ucap_kw=tuple(given for given in terms.micro_ucap_kw if given[0] in years),
        micro_peak_period_kw=tuple(
            given for given in terms.micro_peak_period_kw if given[0] in years
        ),
        nypa=clipped(terms.nypa),
        meters=clipped(terms.meters),
        effective_day=None,
        version=0,
        replace=(),
    )


def _rank_of(event: Account | Usage) -> int:
    return usages.rank_of(event) if isinstance(event, Usage) else int(rank(event.version))


def _minutes_of(event: Account | Usage) -> tuple[int, int]:
    """What a withdrawal must hold, to name it."""
    if isinstance(event, Usage):
        return day_start(event.start_day), day_start(event.end_day)
    return day_start(effective_day(event)), day_start(effective_day(event) + 1)


def _described(event: Account | Usage) -> str:
    if isinstance(event, Usage):
        return f"the usage total from {day_text(event.start_day)} to {day_text(event.end_day)}"
    return f"the set of terms effective {day_text(effective_day(event))}"
