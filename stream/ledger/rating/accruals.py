"""Fills in accruals from a rating."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream.ledger.rating.rating import NYPA_PLACES, Rating
from stream.ledger.rating.sheets import Sheets
from stream.ledger.records.printer import encode, encode_each, thousandths
from stream.ledger.records.shapes import Accrual, Amount, Latest, Month, Nypa
from stream.ledger.records.stencils import Numbers, Stencil, figure, fill, hole
from stream.model.calendar import day_text, minute_text, month_text
from stream.model.columns import Column, objects, ranges
from stream.model.events import Account
from stream.model.output import SCHEMA
from stream.tariff.figures import Figures

# What an accrual may lack. With its sheet, these choose its stencil.
_NO_PRICES, _NO_DEMAND, _NO_LATEST, _KINDS = 1, 2, 4, 8
_OMISSION_BITS = 36


class Progress(NamedTuple):
    """What an accrual says beside its figures."""

    account: list[str]
    revision: Column
    missing_minutes: Column
    partial_intervals: Column
    latest_minute: Column
    latest_minutes: Column
    latest_micro_kwh: Column
    # The rest are already JSON, since few of them differ.
    status: list[bytes]
    tag: list[bytes]
    waiting_for: list[bytes]
    warnings: list[bytes]


def accruals(rating: Rating, progress: Progress) -> list[bytes]:
    sheets, periods = rating.sheets, rating.periods
    has_demand, has_latest = periods.demand_micro_kw >= 0, progress.latest_minute > 0
    kinds = _NO_PRICES * rating.lacks_prices + _NO_DEMAND * ~has_demand + _NO_LATEST * ~has_latest
    keys, omissions = periods.sheet * _KINDS + kinds, sheets.omissions
    for place, lines in rating.omitted.items():
        keys[place] += omissions.setdefault(tuple(lines), len(omissions)) << _OMISSION_BITS
    keys, chosen = np.unique(keys, return_inverse=True)
    has_total = (rating.line_count > 0) | sheets.is_lineless[periods.sheet]
    received = periods.intervals - progress.partial_intervals
    expected = received - -progress.missing_minutes // progress.latest_minutes
    numbers = {
        "revision": (progress.revision, 0),
        "received": (received, 0),
        "expected": (expected, 0),
        "unpriced": (periods.unpriced, 0),
        "latest_minutes": (progress.latest_minutes[has_latest], 0),
        "latest_kwh": (thousandths(progress.latest_micro_kwh[has_latest]), 3),
        "kwh": (thousandths(rating.micro_kwh), 3),
        "estimated_kwh": (thousandths(periods.estimated_micro_kwh), 3),
        "demand_kw": (thousandths(periods.demand_micro_kw[has_demand]), 3),
        "loss_factor": (periods.micro_loss_factor[sheets.has_terms[periods.sheet]], 6),
        "amount": (rating.cents, 2),
        "total": (rating.totals()[has_total], 2),
        **{name: (rating.nypa[name], places) for name, places in NYPA_PLACES.items()},
        **_months(rating),
    }
    has_ratio = sheets.has_capacity_ratio[periods.sheet[rating.split]]
    numbers["capacity_ratio"] = (rating.nypa["capacity_ratio"][has_ratio], 6)
    others = {"account": encode_each(progress.account), "start": _starts(progress.latest_minute)}
    others |= {
        name: getattr(progress, name) for name in ("status", "tag", "waiting_for", "warnings")
    }
    return fill([_stencil(sheets, key) for key in keys.tolist()], chosen, numbers, others)


def bare_accrual(
    account: str,
    days: tuple[int, int],
    terms: Account | None,
    status: str,
    revision: int = 0,
    waiting_for: Sequence[str] = (),
    hours: int = 0,
    empty_until: list[int] | None = None,
) -> bytes:
    """Of a period that has no figures."""
    described = (
        (terms.rate or None, terms.zone or None, terms.service_class) if terms else (None,) * 3
    )
    head = (SCHEMA, account, day_text(days[0]), day_text(days[1]), *described, status, revision)
    until = list(map(day_text, empty_until)) if empty_until else None
    record: Accrual[str, str] = Accrual(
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
    return encode(record)


def _starts(minutes: Column) -> list[bytes]:
    minutes, places = np.unique(minutes, return_inverse=True)
    printed = encode_each([minute_text(minute) if minute else None for minute in minutes.tolist()])
    return list(objects(printed)[places].tolist())


def _stencil(sheets: Sheets, key: int) -> Stencil:
    if key in sheets.stencils:
        return sheets.stencils[key]
    (sheet, kind), table = divmod(key % (1 << _OMISSION_BITS), _KINDS), sheets.lines
    omitted = list(sheets.omissions)[key >> _OMISSION_BITS]
    case, first = sheets.case[sheet], sheets.first_line[sheet]
    lines = [at for at in range(first, first + sheets.line_count[sheet]) if at not in omitted]
    shown = [line for line in lines if not (kind & _NO_PRICES and table.needs_prices[line])]
    split = {name: figure(name) for name in NYPA_PLACES}
    if not sheets.has_capacity_ratio[sheet]:
        split["capacity_ratio"] = None
    energy = figure("month_energy") if table.is_energy[shown].any() else None
    months = range(sheets.first_month[sheet], sheets.first_month[sheet] + sheets.month_count[sheet])
    latest = Latest(hole("start"), hole("latest_minutes"), figure("latest_kwh"))
    record = Accrual(
        schema=SCHEMA,
        account=hole("account"),
        period_start=day_text(case.start_day),
        period_end=day_text(case.end_day),
        rate=case.rate or None,
        zone=case.zone or None,
        service_class=case.service_class,
        status=hole("status"),
        revision=hole("revision"),
        intervals_received=hole("received"),
        intervals_expected=hole("expected"),
        intervals_unpriced=hole("unpriced"),
        # With no interval there is no start either, and its hole takes the null.
        latest=hole("start") if kind & _NO_LATEST else latest,
        kwh=figure("kwh"),
        estimated_kwh=figure("estimated_kwh"),
        demand_kw=None if kind & _NO_DEMAND else figure("demand_kw"),
        nypa=Nypa(case.program, *split.values()) if case.program else None,
        lines=[
            Amount(table.code[at], figure("amount"), table.month[at], table.tou[at]) for at in shown
        ],
        total=figure("total") if shown or sheets.is_lineless[sheet] else None,
        tag=hole("tag"),
        months=[Month(month_text(one), figure("month_kwh"), energy) for one in months]
        if len(months) > 1
        else None,
        waiting_for=hole("waiting_for"),
        warnings=hole("warnings"),
        locality=case.locality if case.rate else None,
        loss_factor=figure("loss_factor") if case.rate else None,
    )
    return sheets.stencils.setdefault(key, Stencil(record))


def _months(rating: Rating) -> Numbers:
    """Shares the printed energy and its amount among the months, so that the parts add up."""
    sheets, sheet = rating.sheets, rating.periods.sheet
    if not len(some := (sheets.month_count[sheet] > 1).nonzero()[0]):
        return {"month_kwh": (some, 3), "month_energy": (some, 2)}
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
    cents = in_month((Figures.of(rating.totals(is_energy)[period]) * share).rounded(0))
    has_energy = np.bincount(rating.period[is_energy], minlength=rating.count)[period] > 0
    return {
        "month_kwh": (in_month(thousandths(micro_kwh)), 3),
        "month_energy": (cents[has_energy], 2),
    }
