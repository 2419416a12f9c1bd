"""Each account's load in one hour, and what it would cost as a capacity tag."""

import time
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta, Struct

from stream.desk.queries.view import Money, View, money
from stream.desk.storage.outputs import ReadBlock, parse_minute
from stream.ledger.records.shapes import VOID, CapacityPrices
from stream.model.columns import Column, integers
from stream.model.determinants.registry import CYCLE_DAYS, DAYS, TAG_KW
from stream.model.events import PROFILE, RECHARGE_NY
from stream.model.exact import MICRO, micro_text, to_micro
from stream.tariff.figures import Figures
from stream.tariff.rge_hourly_2017 import CAPACITY

MONTHS = 12
# Every account is read, so a large book's table is kept for this many times as long as it took.
KEPT_TIMES, ALWAYS_FRESH_S = 20, 0.1
_PRICES = ("monthly_price", "spot_price", "reserve", "demand_curve_reserve")


class TagRow(Struct):
    """Dollars are for twelve months at the latest capacity prices, by PSC 19 leaf 194.5."""

    account: str
    rate: str | None
    locality: str | None
    load_kw: Annotated[str | None, Meta(description="Null unless the whole hour has readings")]
    is_estimated: Annotated[bool, Meta(description="Estimated load sets no tag")]
    tag_kw: Annotated[str | None, Meta(description="This year's, in the period of the hour")]
    next_tag_kw: Annotated[str | None, Meta(description="Null on the profile rate")]
    next_usd: Money | None = None
    change_usd: Annotated[Money | None, Meta(title="Of next year's tag against this year's")] = None
    usd_per_kw: Annotated[Money | None, Meta(title="What each kW shed would save")] = None


class TagTotals(Struct):
    """Each is of the accounts that have the figure."""

    with_load: int
    load_kw: str | None
    with_cost: int
    next_usd: Money | None
    with_change: int
    change_usd: Money | None


class _ReadTag(Struct, gc=False):
    kw: str


class _ReadSplit(Struct, gc=False):
    program: str
    ratio: str | None = None


class _ReadPeriod(Struct, gc=False):
    period_end: str
    status: str
    empty_until: list[str] = []
    rate: str | None = None
    tag: _ReadTag | None = None
    nypa: _ReadSplit | None = None
    locality: str | None = None
    loss_factor: str | None = None


class _ReadDay(Struct, gc=False):
    blocks: list[ReadBlock]


class _TaggedAccount(NamedTuple):
    row: TagRow
    micro_load_kw: int | None
    micro_inputs: tuple[int, ...] | None
    """Next year's tag, the loss factor, the capacity ratio and the prices, if all are known."""


_decode_period = msgspec.json.Decoder(_ReadPeriod).decode
_decode_day = msgspec.json.Decoder(_ReadDay).decode


def tag_table(
    view: View, hour: str, prices: list[CapacityPrices]
) -> tuple[list[TagRow], TagTotals]:
    with view.kept.lock:
        subject = hour, prices
        if view.kept.subject != subject or time.monotonic() > view.kept.until_s:
            began_s = time.monotonic()
            view.kept.value, view.kept.subject = _work_out(view, hour, prices), subject
            took_s = time.monotonic() - began_s
            view.kept.until_s = began_s + KEPT_TIMES * took_s * (took_s > ALWAYS_FRESH_S)
        table: tuple[list[TagRow], TagTotals] = view.kept.value
        return table


def _work_out(
    view: View, hour: str, prices: list[CapacityPrices]
) -> tuple[list[TagRow], TagTotals]:
    by_locality = {
        capacity.locality: tuple(to_micro(getattr(capacity, name)) for name in _PRICES)
        for capacity in prices
    }
    accounts = list(_accounts(view, hour, by_locality))
    accounts.sort(
        key=lambda account: (account.micro_load_kw is None, -(account.micro_load_kw or 0))
    )
    costs, changes = _price([account for account in accounts if account.micro_inputs])
    loads = [account.micro_load_kw for account in accounts if account.micro_load_kw is not None]
    totals = TagTotals(
        len(loads),
        micro_text(sum(loads), 3) if loads else None,
        len(costs),
        money(sum(costs)) if costs else None,
        len(changes),
        money(sum(changes)) if changes else None,
    )
    return [account.row for account in accounts], totals


def _accounts(
    view: View, hour: str, prices: dict[str, tuple[int, ...]]
) -> Iterator[_TaggedAccount]:
    """The accounts in service in the hour, with its tag and split, and their newest terms."""
    day, minute = hour[:10], parse_minute(hour)
    for name, newest_body, then_body, day_body in view.db.execute(
        "SELECT account, newest.body, ("
        "  SELECT iif(period_start = newest.period_start, '', body) FROM accruals"
        "  WHERE account = accounts.account AND period_start <= ?1"
        "  ORDER BY period_start DESC LIMIT 1"
        "), (SELECT body FROM hours WHERE account = accounts.account AND day = ?1)"
        " FROM accounts JOIN accruals AS newest USING (account, period_start) ORDER BY account",
        (day,),
    ):
        newest = _decode_period(newest_body)
        then = _decode_period(then_body) if then_body else None if then_body is None else newest
        if then is None or then.status == VOID or max([then.period_end, *then.empty_until]) <= day:
            continue
        load, is_estimated = _load(_decode_day(day_body).blocks if day_body else [], minute)
        load_kw = None if load is None else micro_text(load, 3)
        has_tag = load is not None and not is_estimated and newest.rate != PROFILE
        tag_kw = then.tag.kw if then.tag else None
        terms = name, newest.rate, newest.locality
        row = TagRow(*terms, load_kw, is_estimated, tag_kw, load_kw if has_tag else None)
        # The demand of the period that holds the hour sets next year's capacity ratio.
        ratio = then.nypa.ratio if then.nypa and then.nypa.program == RECHARGE_NY else "0"
        inputs = None
        if has_tag and ratio and newest.loss_factor and newest.locality in prices:
            own = load or 0, to_micro(newest.loss_factor), to_micro(ratio)
            inputs = (*own, *prices[newest.locality or ""])
        yield _TaggedAccount(row, load, inputs)


def _load(blocks: list[ReadBlock], minute: int) -> tuple[int | None, bool]:
    micro_kwh, minutes, is_estimated = 0, 0, False
    for block in blocks:
        offset = minute - parse_minute(block.start)
        first, end = (max(at // block.minutes, 0) for at in (offset, offset + 60))
        if values := [to_micro(kwh) for kwh in block.kwh[first:end] if kwh is not None]:
            micro_kwh += sum(values)
            minutes += block.minutes * len(values)
            is_estimated |= block.quality != "actual"
    return (micro_kwh, is_estimated) if minutes == 60 else (None, False)


def _price(accounts: list[_TaggedAccount]) -> tuple[list[int], list[int]]:
    """Fill in the rows' dollars. Returns their costs and changes, in cents."""
    if not accounts:
        return [], []
    columns: list[Any] = list(
        zip(*(account.micro_inputs or () for account in accounts), strict=True)
    )
    inputs = dict(zip(("loss_factor", "capacity_ratio", *_PRICES), columns[1:], strict=True))
    figures = {name: Figures.of(integers(list(micros)), MICRO) for name, micros in inputs.items()}
    figures |= dict.fromkeys(
        (CYCLE_DAYS.name, TAG_KW.name), Figures.of(np.ones(len(accounts), int))
    )
    figures[DAYS.name] = Figures.of(np.full(len(accounts), MONTHS))
    lines = (line.formula for line in CAPACITY if line.with_capacity_ratio)
    ucap, reserve = (formula.work_out(figures.__getitem__, len(accounts)) for formula in lines)

    def cents(micro_kw: Column) -> list[int]:
        return list((Figures.of(micro_kw, MICRO) * (ucap + reserve)).rounded(2).tolist())

    costs, changes = cents(integers(list(columns[0]))), []
    before = cents(integers([to_micro(account.row.tag_kw or 0) for account in accounts]))
    by_kw = cents(np.full(len(accounts), MICRO))
    for (row, _, _), cost, earlier, a_kw in zip(accounts, costs, before, by_kw, strict=True):
        row.next_usd, row.usd_per_kw = money(cost), money(a_kw)
        if row.tag_kw is not None:
            changes.append(cost - earlier)
            row.change_usd = money(cost - earlier)
    return costs, changes
