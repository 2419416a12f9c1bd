"""The ledger with no broker: `bill` for a whole input, and `Books` to follow it step by step."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from enum import Enum
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import orjson

from stream.ledger.partition import Ledger
from stream.ledger.records.shapes import CLOSED, VOID, Totals
from stream.ledger.storage.rows import MemoryStore
from stream.model.calendar import day_of, day_text
from stream.model.determinants.market_view import MarketFigures
from stream.model.output import Message, Noticed, Pair
from stream.model.rules import Rules

Record = dict[str, Any]
Input = Record | bytes | str | tuple[str, bytes]
"""An event: a dict, its JSON, or (where it came from, its JSON)."""

_EVENTS_A_BATCH = 5_000
_STOCK_RULES = Rules()


class Reject(NamedTuple):
    origin: str
    reason: str
    payload: bytes


class Notice(NamedTuple):
    kind: str
    text: str
    account: str | None
    meter: str | None
    origin: str | None
    """Of the event that gave rise to it, if one did."""
    left_out: int


@dataclass(frozen=True)
class Output:
    """What a worker would publish, in order."""

    accruals: list[Record]
    charges: list[Record]
    hours: list[Record]
    status: list[Record]
    rejects: list[Reject]
    notices: list[Notice] = field(default_factory=list)
    partial_days: list[Record] = field(default_factory=list)
    peaks: list[Record] = field(default_factory=list)
    alerts: list[Record] = field(default_factory=list)


@dataclass(frozen=True)
class Billing:
    records: list[Record]
    """One charge record for each period that could be billed, by account and date."""
    held: list[Record]
    """Accruals of the ended periods that could not, and the meters that no account lists."""
    accruals: list[Record]
    """The latest accrual of every period."""
    rejects: list[Reject]
    hours: list[Record]
    market: MarketFigures
    """Its prices and other figures, in millionths, as `explain` reads them."""
    notices: list[Notice] = field(default_factory=list)


class Published(NamedTuple):
    records: dict[str, list[Pair]]
    """Keys and JSON, by topic."""
    rejects: list[Reject]
    notices: list[Notice]


class Books:
    """A worker's ledger, driven by hand. Time moves only through `advance`."""

    def __init__(
        self, now: datetime, rules: Rules = _STOCK_RULES, store: MemoryStore | None = None
    ) -> None:
        self._now, self._rules = now, rules
        self.store = MemoryStore() if store is None else store
        """The rows that a worker would keep, by key."""
        self._ledger = Ledger(self.store, rules)
        self._ledger.set_time(_seconds(now), _seconds(now))
        self._count = 0
        self._ledger.assume_published()

    def send(self, *events: Input) -> Output:
        """Apply events as one batch, then close and revise whatever they allow."""
        rejects, notices = _apply(self._ledger, events, self._count)
        self._count += len(events)
        return self._settle(rejects, notices)

    def advance(self, to: datetime) -> Output:
        """Move the clock, so that deadlines pass and feeds go quiet."""
        self._now = to
        self._ledger.set_time(_seconds(to), _seconds(to))
        return self._settle([], [])

    def totals(self, account: str) -> Totals | None:
        """As in a worker's table: the account's newest period that has readings or usage."""
        return self._ledger.totals([account]).get(account)

    def restarted(self) -> "Books":
        """The same books, rebuilt from a copy of the stored rows."""
        return Books(self._now, self._rules, MemoryStore(self.store))

    def _settle(self, rejects: list[Reject], notices: list[Notice]) -> Output:
        self._ledger.upkeep.finish()
        notices += _last_notices(self._ledger)
        changes = self._ledger.drain()
        self.store.write(changes.rows)
        records = {
            topic.replace("-", "_"): [orjson.loads(value) for _, value in pairs]
            for topic, pairs in changes.printed().items()
        }
        return Output(**records, rejects=rejects, notices=notices)


def bill(
    events: Iterable[Input],
    *,
    as_of: datetime,
    rules: Rules = _STOCK_RULES,
    hours_for: str | None = None,
) -> Billing:
    """Bill a whole input as of a time, with feeds counted as quiet and no correction window.

    `hours_for` names the account whose hourly detail is wanted.
    """
    ledger = Ledger(MemoryStore(), _for_files(rules), live=False, hours_for=hours_for)
    now_s = _seconds(as_of)
    ledger.set_time(now_s, now_s)
    rejects, notices = _apply(ledger, events, 0)
    ledger.upkeep.stop_settling()
    ledger.upkeep.finish()
    notices += _last_notices(ledger)
    changes = ledger.take_records()
    accruals = [accrual for accrual in _latest(changes.accruals) if accrual["status"] != VOID]
    held = list(_ended(accruals, day_text(day_of(now_s // 60))))
    held += (meter for meter in _latest(changes.status) if meter["waiting"])
    records = [orjson.loads(value) for _, value in changes.charges]
    records.sort(key=lambda record: (record["account"], record["period_start"]))
    hours, market = _latest(changes.hours), ledger.market
    return Billing(records, held, accruals, rejects, hours, market, notices)


def replay(events: Iterable[Input], as_of: datetime, rules: Rules) -> Iterator[Published]:
    """As `bill`, but giving all that a worker would publish, a part at a time."""
    store, remaining, count = MemoryStore(), iter(events), 0
    ledger = Ledger(store, _for_files(rules))
    ledger.set_time(_seconds(as_of), _seconds(as_of))

    def drained(rejects: list[Reject], notices: list[Notice]) -> Published:
        store.write((changes := ledger.drain()).rows)
        records = {topic: list(pairs) for topic, pairs in changes.printed().items()}
        return Published(records, rejects, notices)

    while batch := list(islice(remaining, _EVENTS_A_BATCH)):
        yield drained(*_apply(ledger, batch, count))
        count += len(batch)
    ledger.upkeep.stop_settling()
    ledger.upkeep.finish()
    ledger.report(lag=0)
    yield drained([], _last_notices(ledger))


def _ended(accruals: list[Record], today: str) -> Iterator[Record]:
    """Those that are unbilled although they have ended, or have no terms."""
    for accrual in (accrual for accrual in accruals if accrual["status"] != CLOSED):
        if accrual["period_end"] <= today and "empty_until" in accrual:
            yield accrual | {"empty_until": [end for end in accrual["empty_until"] if end <= today]}
        elif accrual["period_end"] <= today or accrual["rate"] is None:
            yield accrual


def _for_files(rules: Rules) -> Rules:
    return replace(rules, quiet_minutes=0, correction_months=None, max_parked_readings=None)


def _seconds(when: datetime) -> int:
    if when.tzinfo is None:
        raise ValueError(f"{when} needs a time zone")
    return int(when.timestamp())


def _apply(
    ledger: Ledger, events: Iterable[Input], count: int
) -> tuple[list[Reject], list[Notice]]:
    rejects: list[Reject] = []
    notices: list[Notice] = []
    remaining = iter(events)
    refused = ledger.outbox.changes.rejects
    given = ledger.outbox.changes.notices

    def origin(offset: int) -> str:
        event = batch[offset]
        return event[0] if isinstance(event, tuple) else f"event {count + offset + 1}"

    while batch := list(islice(remaining, _EVENTS_A_BATCH)):
        messages: list[Message] = [
            (index, None, event[1] if type(event) is tuple else _payload(event))
            for index, event in enumerate(batch)
        ]
        ledger.apply(None, messages)
        for reject in refused:
            rejects.append(Reject(origin(reject.offset), reject.reason, reject.payload))
        for notice in given:
            notices.append(_notice(notice, origin(notice.origin[2]) if notice.origin else None))
        refused.clear()
        given.clear()
        count += len(batch)
    return rejects, notices


def _last_notices(ledger: Ledger) -> list[Notice]:
    ledger.outbox.tell_left_out()
    return [_notice(given, None) for given in ledger.outbox.changes.notices]


def _notice(given: Noticed, origin: str | None) -> Notice:
    return Notice(given.kind, given.text, given.account, given.meter, origin, given.left_out)


def _payload(event: Input) -> bytes:
    if isinstance(event, bytes):
        return event
    if isinstance(event, str):
        return event.encode(errors="surrogatepass")
    return orjson.dumps(_plain(event), option=orjson.OPT_NON_STR_KEYS)


def _plain(value: Any) -> Any:
    """Decimals as text, and NaN too: orjson would write it as null, which is a gap.

    NumPy's and pandas' values become Python's. Any other becomes its text, to be judged as that.
    """
    if isinstance(value, dict):
        return {_plain(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.floating):
        # By its shortest text, so that a float32 is the decimal that it was read from.
        return _plain(float(str(value)))
    if isinstance(value, np.ndarray):
        return _plain(list(value) if value.ndim else value[()])
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, np.integer | np.bool_):
        return _plain(value.item())
    if hasattr(value, "to_numpy"):
        return _plain(value.to_numpy())
    not_finite = isinstance(value, float) and value - value != 0
    too_wide = isinstance(value, int) and abs(value) >= 2**63
    is_json = value is None or isinstance(value, str | int | float | Enum)
    return value if is_json and not (not_finite or too_wide) else str(value)


def _latest(pairs: Iterable[Pair]) -> list[Record]:
    return [orjson.loads(value) for _, value in sorted(dict(pairs).items())]
