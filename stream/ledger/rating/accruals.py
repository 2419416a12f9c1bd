"""Fills in accruals from a rating."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from stream.ledger.rating.rating import Rating
from stream.ledger.records.printer import demands, quantities, thousandths
from stream.ledger.records.shapes import Accrual, Amount, Latest, Month, Nypa
from stream.model.calendar import day_text, minute_text, month_text
from stream.model.columns import Column, lists, objects, ranges, texts
from stream.model.events import Account
from stream.model.output import SCHEMA
from stream.tariff.figures import Figures

Printed = Accrual[str, str]

_NYPA_PLACES = {"ratio": 6, "energy_share": 6, "capacity_ratio": 6, "nypa_demand_kw": 3}
_NYPA_PLACES |= {"balance_demand_kw": 3, "nypa_kwh": 3, "balance_kwh": 3}


class Progress(NamedTuple):
    """What an accrual says beside its figures."""

    account: list[str]
    status: list[str]
    revision: list[int]
    missing_minutes: Column
    latest_minute: Column
    latest_minutes: Column
    latest_micro_kwh: Column
    tag: list[Any]
    waiting_for: list[Sequence[str]]
    warnings: list[Sequence[str]]


def accruals(rating: Rating, progress: Progress) -> list[Printed]:
    sheets, periods, lines = rating.sheets, rating.periods, rating.sheets.lines
    code, month, tou = (one[rating.line].tolist() for one in (lines.code, lines.month, lines.tou))
    amounts = list(map(Amount, code, texts(rating.cents, 2), month, tou))
    totals = texts(rating.totals(), 2)
    for place in (rating.line_count == 0).nonzero()[0].tolist():
        if sheets.waiting_for[periods.sheet[place]]:
            totals[place] = None
    head = (sheets.period_start, sheets.period_end, sheets.rate, sheets.zone, sheets.service_class)
    return list(
        map(
            Accrual,
            repeat(SCHEMA),
            progress.account,
            *(one[periods.sheet].tolist() for one in head),
            progress.status,
            progress.revision,
            periods.intervals.tolist(),
            (periods.intervals - -progress.missing_minutes // progress.latest_minutes).tolist(),
            periods.unpriced.tolist(),
            _latest(progress),
            quantities(rating.micro_kwh),
            quantities(periods.estimated_micro_kwh),
            demands(periods.demand_micro_kw),
            nypa(rating),
            lists(amounts, rating.line_count),
            totals,
            progress.tag,
            _months(rating),
            progress.waiting_for,
            progress.warnings,
        )
    )


def bare_accrual(
    account: str,
    days: tuple[int, int],
    terms: Account | None,
    status: str,
    revision: int = 0,
    waiting_for: Sequence[str] = (),
    hours: int = 0,
    empty_until: list[int] | None = None,
) -> Printed:
    """Of a period that has no figures."""
    described = (
        (terms.rate or None, terms.zone or None, terms.service_class) if terms else (None,) * 3
    )
    head = (SCHEMA, account, day_text(days[0]), day_text(days[1]), *described, status, revision)
    until = list(map(day_text, empty_until)) if empty_until else None
    return Accrual(
        *head,
        0,
        hours,
        0,
        None,
        None,
        None,
        None,
        None,
        (),
        None,
        None,
        None,
        waiting_for,
        (),
        until,
    )


def nypa(rating: Rating) -> list[Any]:
    if not len(split := rating.split):
        return [None] * rating.count
    sheet = rating.periods.sheet[split]
    figures = {name: texts(rating.nypa[name], places) for name, places in _NYPA_PLACES.items()}
    for place in (~rating.sheets.has_capacity_ratio[sheet]).nonzero()[0].tolist():
        figures["capacity_ratio"][place] = None
    allocated = quantities(rating.periods.allocation_micro_kw[split])
    printed = map(Nypa, rating.sheets.program[sheet].tolist(), allocated, *figures.values())
    return _spread(list(printed), split, rating.count)


def _latest(progress: Progress) -> list[Any]:
    some = progress.latest_minute.nonzero()[0]
    starts = map(minute_text, progress.latest_minute[some].tolist())
    kwh = quantities(progress.latest_micro_kwh[some])
    latest = map(Latest, starts, progress.latest_minutes[some].tolist(), kwh)
    return _spread(list(latest), some, len(progress.account))


def _months(rating: Rating) -> list[Any]:
    """Shares the printed energy and its amount among the months, so that the parts add up."""
    sheets, sheet = rating.sheets, rating.periods.sheet
    if not len(some := (sheets.month_count[sheet] > 1).nonzero()[0]):
        return [None] * rating.count
    counts = sheets.month_count[sheet[some]]
    owner, number = ranges(0 * counts, counts)
    period, last = some[owner], (counts.cumsum() - 1)[owner]
    first_cell = rating.first_cell[period]
    end_cell = first_cell + (number + 1) * sheets.tou_count[sheet[period]]

    def through_month(by_cell: Column) -> Column:
        running = np.concatenate((np.zeros(1, by_cell.dtype), by_cell.cumsum()))
        return np.asarray(running[end_cell] - running[first_cell])

    def in_month(through: Column) -> Column:
        return np.asarray(through - np.where(number > 0, np.roll(through, 1), 0))

    micro_kwh, weight = through_month(rating.periods.micro_kwh), through_month(rating.periods.cost)
    if (costless := weight[last] == 0).any():
        weight = np.where(costless, micro_kwh, weight)
    is_energy = sheets.lines.is_energy[rating.line]
    share = Figures.of(weight) / Figures.of(np.where(weight[last] == 0, 1, weight[last]))
    energy = texts(in_month((Figures.of(rating.totals(is_energy)[period]) * share).rounded(0)), 2)
    has_energy = np.bincount(rating.period[is_energy], minlength=rating.count)
    for place in (has_energy[period] == 0).nonzero()[0].tolist():
        energy[place] = None
    names = map(month_text, (sheets.first_month[sheet[period]] + number).tolist())
    months = map(Month, names, texts(in_month(thousandths(micro_kwh)), 3), energy)
    return _spread(lists(list(months), counts), some, rating.count)


def _spread(items: list[Any], places: Column, count: int) -> list[Any]:
    """A list with the items at their places, and None elsewhere."""
    if len(items) == count:
        return items
    spread = np.full(count, None)
    spread[places] = objects(items)
    return list(spread.tolist())
