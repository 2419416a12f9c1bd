"""Prices the same load under several options."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

from stream.model.events import HOURLY, RECHARGE_NY, RETAIL, Account
from stream.model.exact import text
from stream.studies.book import Book, Record

PeriodKey = tuple[str, str, str]
"""An account, a start and an end."""


@dataclass(frozen=True)
class Option:
    """Terms to bill the book under. A field that is None leaves each account's own."""

    rate: str | None = None
    allocation_kw: str | None = None

    def __str__(self) -> str:
        size = None if self.allocation_kw is None else f"{self.allocation_kw} kW of NYPA"
        return " with ".join(filter(None, (self.rate, size)))


@dataclass
class Comparison:
    rows: list[Record] = field(default_factory=list)
    """Each period under each option, and then the totals of the periods that all can bill."""
    held: list[tuple[Option, Record]] = field(default_factory=list)
    rejects: list[tuple[Option, str]] = field(default_factory=list)
    periods: int = 0
    shared_periods: int = 0


def compare(
    book: Book,
    options: list[Option],
    parameters: Mapping[str, str],
    nypa_usd_per_kwh: Fraction | None = None,
) -> Comparison:
    """Each difference is from the first option."""
    found, book = Comparison(), book.in_zones({terms.zone for terms in book.terms})
    bills: list[dict[PeriodKey, Record]] = []
    for option in options:
        billing = book.bill(Account, partial(_terms_under, book, option, parameters))
        bills.append({_period(record): record for record in billing.records})
        found.held += ((option, held) for held in billing.held)
        found.rejects += dict.fromkeys((option, reject.reason) for reject in billing.rejects)
    periods = sorted({period for by_period in bills for period in by_period})
    shared = [period for period in periods if all(period in by_period for by_period in bills)]
    found.periods, found.shared_periods = len(periods), len(shared)
    for period in periods:
        head = dict(zip(("account", "period_start", "period_end"), period, strict=True))
        rows = _rows(options, bills, [period], nypa_usd_per_kwh)
        found.rows += ({"kind": "period"} | head | row for row in rows)
    for row in _rows(options, bills, shared, nypa_usd_per_kwh) if shared else ():
        edges = {"period_start": min(period[1] for period in shared)}
        edges["period_end"] = max(period[2] for period in shared)
        counts = {"periods": len(shared), "periods_left_out": len(periods) - len(shared)}
        found.rows.append({"kind": "total", "account": None} | edges | row | counts)
    return found


def _period(record: Record) -> PeriodKey:
    return record["account"], record["period_start"], record["period_end"]


def _rows(
    options: list[Option],
    bills: list[dict[PeriodKey, Record]],
    periods: list[PeriodKey],
    nypa_usd_per_kwh: Fraction | None,
) -> Iterator[Record]:
    first = None
    for place, (option, by_period) in enumerate(zip(options, bills, strict=True)):
        row: Record = {"rate": option.rate, "allocation_kw": option.allocation_kw}
        row |= dict.fromkeys(("kwh", "nypa_kwh", "nypa_usd", "total", "usd_per_kwh", "difference"))
        if records := [by_period[period] for period in periods if period in by_period]:
            kwh, total = (
                sum((Fraction(record[name]) for record in records), Fraction())
                for name in ("kwh", "total")
            )
            nypa_kwh = [Fraction(record["nypa"]["kwh"]) for record in records if record["nypa"]]
            if nypa_usd_per_kwh is not None:
                nypa_usd = sum(Fraction(text(kwh * nypa_usd_per_kwh, 2)) for kwh in nypa_kwh)
                row["nypa_usd"], total = text(nypa_usd, 2), total + nypa_usd
            first = first if place else total
            rates = {record["rate"] for record in records}
            row["rate"] = rates.pop() if len(rates) == 1 else None
            row |= {"kwh": text(kwh, 3), "nypa_kwh": text(sum(nypa_kwh), 3)}
            row |= {"total": text(total, 2), "usd_per_kwh": text(total / kwh, 5) if kwh else None}
            row["difference"] = None if first is None else text(total - first, 2)
        yield row


def _terms_under(book: Book, option: Option, parameters: Mapping[str, str], sent: Record) -> Record:
    rate = option.rate or sent["rate"]
    editions, terms = book.editions(rate), sent | {"rate": rate}
    declared = {name for edition in editions for name in edition.micro_parameters}
    given = {**(sent.get("parameters") or {}), **parameters}
    terms["parameters"] = {name: value for name, value in given.items() if name in declared}
    if rate in (HOURLY, RETAIL) or any(edition.tou for edition in editions):
        terms["tou"] = None
    if option.allocation_kw is not None:
        program = (sent.get("nypa") or [{"program": RECHARGE_NY}])[-1]["program"]
        size = option.allocation_kw
        terms["nypa"] = [{"program": program, "kw": size}] if Fraction(size) else None
    return terms
