"""Fills in accruals from a rating."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from stream.ledger.rating.rating import NYPA_FIGURES, ORIGINS, Rating
from stream.ledger.rating.sheets import Sheets
from stream.ledger.records.printer import encode, encode_each, moments, names_in, thousandths
from stream.ledger.records.shapes import Accrual, Amount, Latest, Month, Nypa, Tag
from stream.ledger.records.stencils import (
    KEY,
    Numbers,
    Stencil,
    fields_of,
    figure,
    fill,
    hole,
    with_holes,
)
from stream.model.calendar import day_text, month_text
from stream.model.columns import Column, ranges
from stream.model.determinants.registry import CAPACITY_RATIO, COST_USD, KWH
from stream.model.events import Account
from stream.model.exact import micro_text
from stream.model.output import SCHEMA
from stream.model.splicing import Pieces, Printed
from stream.model.waits import Wait, as_fields
from stream.tariff.figures import Figures

_TAG_SOURCES = Pieces.of(encode_each(list(ORIGINS[1:])))

SCALE_TIMES = 10
_OUTSIZES = [
    f"scale: demand of {{}} kW is over {SCALE_TIMES} times {yardstick}, {{}} kW; "
    "check the multiplier and the unit"
    for yardstick in (None, "the last period's", "the given tag")
]


class Standing(NamedTuple):
    """What few accruals differ in."""

    status: str
    waits: tuple[Wait, ...]


class Outsizes(NamedTuple):
    """Warnings of demand that is out of scale. A wrong multiplier gives one with each reading."""

    kind: Column
    """The place of each period's in `_OUTSIZES`, or 0 for none."""
    yardstick_micro_kw: Column
    demand_micro_kw: Column

    def text(self, place: int) -> str:
        figures = (self.demand_micro_kw[place], self.yardstick_micro_kw[place])
        return _OUTSIZES[int(self.kind[place])].format(*(micro_text(int(kw), 3) for kw in figures))


class Progress(NamedTuple):
    """What an accrual says beside its amounts."""

    key: list[bytes]
    revision: Column
    missing_minutes: Column
    partial_intervals: Column
    latest_minute: Column
    latest_minutes: Column
    latest_micro_kwh: Column
    micro_loss_factor: Column
    tag_row: Column
    """Among the given figures, or 0."""
    standings: list[Standing]
    standing: Column
    """Each one's place among those."""
    warnings: dict[int, list[str]]
    outsizes: Outsizes
    """Those that are a period's only warning, and so are not among `warnings`."""


class _Form(NamedTuple):
    """What chooses an accrual's stencil."""

    sheet: int
    priceless: int
    has_demand: bool
    has_latest: bool
    has_tag: bool
    outsize: int
    omitted: tuple[int, ...]


def accruals(rating: Rating, progress: Progress) -> Printed:
    sheets, periods, outsizes = rating.sheets, rating.periods, progress.outsizes
    has_demand, has_latest = periods.demand_micro_kw >= 0, progress.latest_minute > 0
    tag_row = progress.tag_row[has_tag := progress.tag_row > 0]
    has_total = (rating.line_count > 0) | sheets.is_lineless[periods.sheet]
    received = periods.intervals - progress.partial_intervals
    expected = received - -progress.missing_minutes // progress.latest_minutes
    has_ratio = sheets.has_capacity_ratio[periods.sheet[rating.split]]
    numbers = {
        "revision": (progress.revision, 0),
        "received": (received, 0),
        "expected": (expected, 0),
        "unpriced": (np.max([0 * received, *rating.unpriced.values()], axis=0), 0),
        "latest_minutes": (progress.latest_minutes[has_latest], 0),
        "latest_energy": (thousandths(progress.latest_micro_kwh[has_latest]), 3),
        "energy": (thousandths(rating.micro_kwh), 3),
        "estimated": (thousandths(periods.estimated_micro_kwh), 3),
        "demand": (thousandths(periods.demand_micro_kw[has_demand]), 3),
        "losses": (progress.micro_loss_factor[sheets.has_terms[periods.sheet]], 6),
        "outsize": (thousandths(outsizes.demand_micro_kw[outsizes.kind > 0]), 3),
        "yardstick": (thousandths(outsizes.yardstick_micro_kw[outsizes.kind > 0]), 3),
        "tag": (thousandths(periods.given.micro[tag_row]), 3),
        "amount": (rating.cents, 2),
        "total": (rating.totals()[has_total], 2),
        **{shown.name: (units, shown.unit.places) for shown, units in rating.nypa.items()},
        CAPACITY_RATIO.name: (rating.nypa[CAPACITY_RATIO][has_ratio], CAPACITY_RATIO.unit.places),
        **_months(rating),
    }
    texts = _texts(progress) | {"tag_source": _TAG_SOURCES.at(periods.given.origin[tag_row] - 1)}
    forms = (periods.sheet, rating.priceless, has_demand, has_latest, has_tag, outsizes.kind)
    keys = np.ravel_multi_index(forms, [int(trait.max()) + 1 for trait in forms])
    keys[list(rating.omitted)] = -1 - np.arange(len(rating.omitted))
    _, firsts, chosen = np.unique(keys, return_index=True, return_inverse=True)
    omitted = (tuple(rating.omitted.get(first, ())) for first in firsts.tolist())
    stencils, fields = [], fields_of(numbers, texts)
    for form in map(_Form, *(trait[firsts].tolist() for trait in forms), omitted):
        if form not in sheets.stencils:
            sheets.stencils[form] = Stencil(_with_holes(sheets, form), fields)
        stencils.append(sheets.stencils[form])
    return fill(stencils, chosen, numbers, texts)


def bare_accrual(
    account: str,
    days: tuple[int, int],
    terms: Account | None,
    status: str,
    revision: int = 0,
    waits: Sequence[Wait] = (),
    hours: int = 0,
    empty_until: list[int] | None = None,
) -> bytes:
    """Of a period that has no figures."""
    described = (
        (terms.rate or None, terms.zone or None, terms.service_class) if terms else (None,) * 3
    )
    head = (SCHEMA, account, day_text(days[0]), day_text(days[1]), *described, status, revision)
    figures: Any = (None, None, None, None, None, (), None, None, None)
    until = list(map(day_text, empty_until)) if empty_until else None
    said: Any = as_fields(waits) | {"warnings": (), "empty_until": until}
    return encode(Accrual(*head, 0, hours, 0, *figures, **said))


def _texts(progress: Progress) -> dict[str, Pieces]:
    key, account = names_in(progress.key)
    warned = np.zeros(len(progress.key), np.int64)
    warned[list(progress.warnings)] = 1 + np.arange(len(progress.warnings))
    said = zip(*map(_printed_standing, progress.standings), strict=True)
    return {
        KEY: key,
        "account": account,
        "start": moments(progress.latest_minute),
        "warnings": Pieces.of(encode_each([[], *progress.warnings.values()])).at(
            warned[progress.outsizes.kind == 0]
        ),
        **{
            name: Pieces.of(texts).at(progress.standing)
            for name, texts in zip(("status", "waiting_for", "waits"), said, strict=True)
        },
    }


@lru_cache(maxsize=4096)
def _printed_standing(standing: Standing) -> list[bytes]:
    return encode_each([standing.status, *as_fields(standing.waits).values()])


def _with_holes(sheets: Sheets, form: _Form) -> Accrual[Any, str]:
    sheet, table = form.sheet, sheets.lines
    case, first = sheets.case[sheet], sheets.first_line[sheet]
    lines = (
        line for line in range(first, first + sheets.line_count[sheet]) if line not in form.omitted
    )
    shown = [line for line in lines if not form.priceless & table.markets[line]]
    split = {shown: figure(shown.name) for shown in NYPA_FIGURES}
    if not sheets.has_capacity_ratio[sheet]:
        split[CAPACITY_RATIO] = None
    energy = figure("month_amount") if table.is_energy[shown].any() else None
    months = range(sheets.first_month[sheet], sheets.first_month[sheet] + sheets.month_count[sheet])
    outsize = with_holes(_OUTSIZES[form.outsize], "outsize", "yardstick")
    latest = Latest(hole("start"), hole("latest_minutes"), figure("latest_energy"))
    return Accrual(
        schema=SCHEMA,
        account=figure("account"),
        period_start=day_text(case.setting.start_day),
        period_end=day_text(case.setting.end_day),
        rate=case.rate_name or None,
        zone=case.setting.zone or None,
        service_class=case.setting.service_class,
        status=hole("status"),
        revision=hole("revision"),
        intervals_received=hole("received"),
        intervals_expected=hole("expected"),
        intervals_unpriced=hole("unpriced"),
        # With no interval there is no start either, and its hole takes the null.
        latest=latest if form.has_latest else hole("start"),
        kwh=figure("energy"),
        estimated_kwh=figure("estimated"),
        demand_kw=figure("demand") if form.has_demand else None,
        nypa=Nypa(case.program, *split.values()) if case.program else None,
        lines=[
            Amount(table.code[at], figure("amount"), table.month[at], table.tou[at]) for at in shown
        ],
        total=figure("total") if shown or sheets.is_lineless[sheet] else None,
        tag=Tag(figure("tag"), hole("tag_source")) if form.has_tag else None,
        months=[Month(month_text(month), figure("month_energy"), energy) for month in months]
        if len(months) > 1
        else None,
        waiting_for=hole("waiting_for"),
        warnings=[outsize] if form.outsize else hole("warnings"),
        locality=case.setting.locality if case.rate_name else None,
        loss_factor=figure("losses") if case.rate_name else None,
        waits=hole("waits"),
    )


def _months(rating: Rating) -> Numbers:
    """Shares the printed energy and its amount among the months, so that the parts add up."""
    sheets, sheet = rating.sheets, rating.periods.sheet
    if not len(several := (sheets.month_count[sheet] > 1).nonzero()[0]):
        return {"month_energy": (several, 3), "month_amount": (several, 2)}
    counts = sheets.month_count[sheet[several]]
    owner, number = ranges(0 * counts, counts)
    period, last = several[owner], (counts.cumsum() - 1)[owner]
    first_bucket = rating.first_bucket[period]
    end_bucket = first_bucket + (number + 1) * sheets.tou_count[sheet[period]]

    def through_month(by_bucket: Column) -> Column:
        running = np.concatenate((np.zeros(1, by_bucket.dtype), by_bucket.cumsum()))
        return np.asarray(running[end_bucket] - running[first_bucket])

    def in_month(through: Column) -> Column:
        return np.asarray(through - np.where(number > 0, np.roll(through, 1), 0))

    micro_kwh, cost = (through_month(rating.by_bucket(kept)[0]) for kept in (KWH, COST_USD))
    weight = np.where(cost[last] == 0, micro_kwh, cost)
    is_energy = sheets.lines.is_energy[rating.line]
    share = Figures.of(weight) / Figures.of(np.where(weight[last] == 0, 1, weight[last]))
    cents = in_month((Figures.of(rating.totals(is_energy)[period]) * share).rounded(0))
    has_energy = np.bincount(rating.period[is_energy], minlength=rating.count)[period] > 0
    return {
        "month_energy": (in_month(thousandths(micro_kwh)), 3),
        "month_amount": (cents[has_energy], 2),
    }
