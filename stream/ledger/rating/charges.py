"""Fills in charge records from a rating, and revises them when a printed figure changes."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import repeat
from typing import Any

import numpy as np
from msgspec import UNSET

from stream.ledger.rating.rating import ORIGINS, Rating, Worksheet
from stream.ledger.records import printer
from stream.ledger.records.shapes import VOID, Charge, ChargeLine, Nypa, Served
from stream.ledger.storage.shapes import LatestBill
from stream.model.calendar import day_text
from stream.model.columns import Column, lists, objects, ranges
from stream.model.determinants.market_view import Setting
from stream.model.determinants.registry import TAG_KW
from stream.model.digits import texts
from stream.model.events import PROFILE
from stream.model.exact import units_text
from stream.model.output import SCHEMA
from stream.tariff.figures import Figures
from stream.tariff.lines import TAG_SOURCE, Line

# Tried in turn, and after them the fraction itself.
MORE_PLACES = (2, 5, 12)


def drafts(
    rating: Rating, accounts: list[str], warnings: list[Sequence[str]]
) -> Iterator[tuple[Charge, LatestBill]]:
    """Each period's record, with what must be kept of it. `issue` gives them their revisions."""
    periods, sheets, totals = rating.periods, rating.sheets, rating.totals()
    with np.errstate(all="ignore"):
        lines, workings = _lines(rating)
    columns = (
        accounts,
        sheets.case[periods.sheet].tolist(),
        printer.quantities(rating.micro_kwh),
        printer.quantities(periods.estimated_micro_kwh),
        printer.demands(periods.demand_micro_kw),
        lists(lines, rating.line_count),
        lists(workings, rating.line_count),
        zip(totals.tolist(), texts(totals, 2), strict=True),
        warnings,
    )
    splits = _splits(rating)
    for account, case, kwh, estimated, demand, period_lines, worked, total, warned in zip(
        *columns, strict=True
    ):
        setting = case.setting
        record = Charge(
            account=account,
            period_start=day_text(setting.start_day),
            period_end=day_text(setting.end_day),
            rate=case.rate_name,
            zone=setting.zone,
            service_class=setting.service_class,
            tou=_tou(setting) if case.rate_name == PROFILE or setting.tou else UNSET,
            holidays=_holidays(setting) if setting.holidays else None,
            kwh=kwh,
            estimated_kwh=estimated,
            demand_kw=demand,
            nypa=next(splits) if case.program else None,
            lines=period_lines,
            total=total[1],
            warnings=warned,
        )
        bill = LatestBill(0, setting.end_day, total[0], printer.digest(record))
        for line, working in zip(period_lines, worked, strict=True):
            line.formula, line.precise_inputs = working
        yield record, bill


def _splits(rating: Rating) -> Iterator[Nypa[str]]:
    periods, sheets, table = rating.periods, rating.sheets, rating.periods.allocations
    counts, sheet = periods.allocation_count[rating.split], periods.sheet[rating.split]
    _, at = ranges(periods.first_allocation[rating.split], counts)
    served = map(Served, printer.quantities(table.micro_kw[at]), table.served_hours[at].tolist())
    printed: Any = (texts(units, shown.unit.places) for shown, units in rating.nypa.items())
    programs = (case.program for case in sheets.case[sheet])
    splits = map(Nypa, programs, *printed, lists(served, counts))
    for split, has_ratio in zip(splits, sheets.has_capacity_ratio[sheet].tolist(), strict=True):
        split.capacity_ratio = split.capacity_ratio if has_ratio else None
        yield split


def void_draft(account: str, start_day: int, end_day: int) -> tuple[Charge, LatestBill]:
    record = Charge(
        account=account,
        period_start=day_text(start_day),
        period_end=day_text(end_day),
        rate=None,
        zone=None,
        service_class=None,
        tou=UNSET,
        kwh="0.000",
        estimated_kwh="0.000",
        demand_kw=None,
        nypa=None,
        lines=[],
        total="0.00",
        warnings=(),
    )
    return record, LatestBill(0, end_day, 0, None)


def add_checks(record: Charge, bill: LatestBill, warnings: Sequence[str]) -> None:
    """Apart from the digest, so that an upgrade revises no record only to add them."""
    bill.checks = printer.short_digest(warnings) if warnings else ""
    record.warnings = [*record.warnings, *warnings]


def issue(record: Charge, bill: LatestBill, before: LatestBill | None, reason: str) -> bool:
    """Make a draft the next revision. False if the one before already prints the same."""
    same_checks = before is None or before.checks in (None, bill.checks)
    if bill.digest == (before.digest if before else None) and same_checks:
        return False
    stem = f"{record.account}/{record.period_start}"
    bill.revision = before.revision + 1 if before else 1
    record.schema, record.id, record.revision = SCHEMA, f"{stem}/{bill.revision}", bill.revision
    record.supersedes = f"{stem}/{before.revision}" if before else None
    record.reason = reason if bill.digest else VOID
    record.adjustment = units_text(bill.total_cents - (before.total_cents if before else 0), 2)
    return True


def _lines(rating: Rating) -> tuple[list[ChargeLine], list[tuple[str, dict[str, str] | None]]]:
    """Each line, and apart from it its formula and precise inputs."""
    inputs, workings = np.full(len(rating.line), None), np.full(len(rating.line), None)
    for (_, line, _), places, worksheet in rating.worksheets():
        units = {
            name: worksheet[line.names[name]].rounded(how)
            for name, how in line.shows.items()
            if type(how) is int
        }
        columns: list[Any] = []
        for name, how in line.shows.items():
            if isinstance(how, int):
                columns.append(texts(units[name], how) if how else units[name].tolist())
            elif how == TAG_SOURCE:
                origins = rating.periods.given.origin[worksheet.given_rows(TAG_KW)]
                columns.append(ORIGINS[origins].tolist())
            else:
                columns.append(repeat(how))
        rows = zip(*columns, strict=False) if columns else [()] * len(places)
        inputs[places] = objects(list(map(dict, map(zip, repeat(tuple(line.shows)), rows))))
        precise = _precise_inputs(line, worksheet, units, rating.cents[places])
        workings[places] = objects(list(zip(repeat(line.formula.text), precise)))
    table = rating.sheets.lines
    code, month, tou, leaf = (
        labels[rating.line].tolist() for labels in (table.code, table.month, table.tou, table.leaf)
    )
    month, tou = ([label or UNSET for label in labels] for labels in (month, tou))
    lines = map(ChargeLine, code, month, tou, leaf, texts(rating.cents, 2), inputs.tolist())
    return list(lines), workings.tolist()


def _precise_inputs(
    line: Line, worksheet: Worksheet, printed: dict[str, Column], cents: Column
) -> list[dict[str, str] | None]:
    """Where a line's formula does not give its amount from the printed inputs, finer ones."""
    places: dict[str, Any] = {name: line.shows[name] for name in line.formula.names}
    precise: list[dict[str, str] | None] = [None] * len(cents)

    def misses(value_of: Callable[[str], Figures], some: Column) -> Column:
        return np.asarray(line.formula.work_out(value_of, len(some)).rounded(2) != cents[some])

    left = np.arange(len(cents))
    left = left[misses(lambda name: Figures.of(printed[name], 10 ** places[name]), left)]
    for more in MORE_PLACES:
        if not len(left):
            return precise
        units = {
            name: worksheet[line.names[name]][left].rounded(places[name] + more) for name in places
        }
        finer = {name: Figures.of(units[name], 10 ** (places[name] + more)) for name in places}
        missed = misses(finer.__getitem__, left)
        for name in places:
            changed = ~missed & (units[name] != printed[name][left].astype(object) * 10**more)
            shown = texts(units[name][changed], places[name] + more)
            for place, text in zip(left[changed].tolist(), shown, strict=True):
                precise[place] = (precise[place] or {}) | {name: text.rstrip("0")}
        left = left[missed]
    for name in places if len(left) else ():
        exact = map(Fraction, *worksheet[line.names[name]].exact(left))
        for place, value in zip(left.tolist(), exact, strict=True):
            if value * 10 ** places[name] != printed[name][place]:
                precise[place] = (precise[place] or {}) | {name: str(value)}
    return precise


def _holidays(setting: Setting) -> str | list[str] | None:
    """Of a list, only the period's own, so that a later one revises no bill."""
    if isinstance(days := setting.holidays, str):
        return days
    return [day_text(day) for day in days if setting.start_day <= day < setting.end_day] or None


def _tou(setting: Setting) -> list[dict[str, Any]]:
    return [
        {"name": rule.name, "days": rule.day_types, "from": rule.from_hour, "to": rule.to_hour}
        | ({"months": rule.months} if rule.months else {})
        for rule in setting.tou
    ]
