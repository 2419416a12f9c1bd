"""An account's terms, usage totals and list of periods. It is in memory only while worked on."""

from bisect import bisect_left

from stream.ledger.periods import usages
from stream.ledger.periods.schedule import Schedule, Span
from stream.ledger.storage.rows import encode
from stream.ledger.storage.shapes import History
from stream.model.calendar import add_months, day_of
from stream.model.errors import EventError
from stream.model.events import Account, Usage
from stream.model.limits import MAX_ACCOUNT_ENTRIES, MAX_TERMS_BYTES, MAX_VALUES_A_VERSION
from stream.model.ranking import TOO_MANY_VALUES, admit

MAX_USAGES_KEPT = 2_000


class Customer:
    def __init__(self, slot: int, name: str, history: History) -> None:
        self.slot, self.name, self.history = slot, name, history
        self.schedule = self.present_schedule()
        self._most_bytes = 0
        """At least the size of the history, once that has been measured."""

    def present_schedule(self) -> Schedule:
        history = self.history
        totals = usages.standing_usages(history.usages) if history.usages else ()
        return Schedule([seen[-1] for seen in history.terms], totals, history.floor_day)

    def has_period(self, start_day: int) -> bool:
        periods = self.history.periods
        place = bisect_left(periods, start_day)
        return place < len(periods) and periods[place] == start_day

    def span_from(self, start_day: int) -> Span | None:
        """None where the period has ceased to exist."""
        span = self.schedule.span_at(start_day)
        return span if span and span.start_day == start_day else None

    def held_periods(self) -> int:
        runs = self.history.empty_runs.values()
        return len(self.history.held) + sum(len(ends) for status, ends in runs if status == "held")

    def window_start_day(self, correction_months: int | None) -> int:
        history = self.history
        if correction_months is None or not history.newest_billed_day:
            return history.floor_day
        return max(history.floor_day, add_months(history.newest_billed_day, -correction_months))

    def listed_days(self) -> dict[str, tuple[int, int]]:
        """For each meter in any of its terms, the days from its first use to its last."""
        listed: dict[str, tuple[int, int]] = {}
        for use in (use for seen in self.history.terms for use in seen[-1].meters):
            first, end = day_of(use.start_minute), day_of(use.end_minute - 1) + 1
            known = listed.get(use.meter, (first, end))
            listed[use.meter] = min(first, known[0]), max(end, known[1])
        return listed

    def admit_terms(self, terms: Account) -> bool:
        """False for a repeat or a loser."""
        sets = self.history.terms
        seen = next((one for one in sets if one[-1].effective_day == terms.effective_day), [])
        if not seen and len(sets) >= MAX_ACCOUNT_ENTRIES:
            raise EventError(f"the account already has {MAX_ACCOUNT_ENTRIES} sets of terms")
        if sets and terms not in seen:
            self._check_size()
        if not admit(seen, seen[-1].version if seen else 0, terms, terms.version):
            return False
        self.history.terms = [one for one in sets if one is not seen] + [seen]
        self._grow(terms)
        return True

    def admit_usage(self, usage: Usage) -> bool:
        """False for a repeat."""
        start_day, end_day = usages.days_of(usage)
        same_days = [
            one
            for one in self.history.usages
            if one.start_day == start_day and one.end_day == end_day
        ]
        if usage in same_days:
            return False
        self._check_size()
        if (
            list(map(usages.rank_of, same_days)).count(usages.rank_of(usage))
            >= MAX_VALUES_A_VERSION
        ):
            raise EventError(TOO_MANY_VALUES)
        if len(self.history.usages) >= MAX_USAGES_KEPT:
            raise EventError(f"the account already has {MAX_USAGES_KEPT:,} usage events")
        self.history.usages.append(usage)
        self._grow(usage)
        return True

    def _grow(self, event: Account | Usage) -> None:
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
