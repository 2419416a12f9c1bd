"""The usual slips in a supplier's bill, each as a change to the input or to a record."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from stream.model import calendar, fields
from stream.model.decode import build_event
from stream.model.determinants import registry
from stream.model.determinants.kinds import (
    Amounts,
    Channel,
    Derived,
    Determinant,
    Max,
    Split,
    Spread,
    Sum,
)
from stream.model.events import POWER_FOR_JOBS, Account, Capacity, Price, Reading, Register
from stream.model.exact import from_micro, micro_text, text
from stream.model.losses import PRIMARY_MICRO_LOSS, SECONDARY_MICRO_LOSS, micro_loss_factor
from stream.studies.book import Book, Record
from stream.tariff.formula import Formula
from stream.tariff.rates import formula_of, values_of

_ABOVE_ANY_VERSION = 2**40


class Slip(NamedTuple):
    cause: str
    detail: str
    rework: Callable[[], list[Record]]
    error_share: Fraction = Fraction()
    """Of the total, where the slip can only be stated to six decimals."""


def slips(book: Book, records: list[Record]) -> Iterator[Slip]:
    """Likeliest first. `records` are the right bills."""
    own = book.in_zones({terms.zone for terms in book.terms})

    def of_terms(
        change: Callable[[Record], Record], given: Book = own
    ) -> Callable[[], list[Record]]:
        return lambda: given.bill(Account, lambda sent: sent | change(sent)).records

    for name, loss in (
        ("no", 0),
        ("primary", PRIMARY_MICRO_LOSS),
        ("secondary", SECONDARY_MICRO_LOSS),
    ):
        factor = {"loss_factor": micro_text(loss, 6)}
        yield Slip("loss_factor", f"{name} losses were applied", of_terms(_setting(factor)))
    for detail, wrong in (
        ("it was multiplied by 1 + L, and not divided by 1 - L", lambda loss: loss / (1 + loss)),
        ("losses were applied twice", lambda loss: 1 - (1 - loss) ** 2),
    ):
        yield Slip("loss_factor", detail, of_terms(partial(_with_loss, wrong)), Fraction(1, 10**6))
    if any(terms.nypa for terms in book.terms):
        yield Slip(
            "nypa_split", "NYPA's share was not taken off", of_terms(_setting({"nypa": None}))
        )
        yield Slip("nypa_split", "the allocation was not prorated", of_terms(_unprorated))
        yield Slip("nypa_split", "capacity was not split", of_terms(_as_power_for_jobs))
    yield Slip(
        "last_years_tag",
        "the tag of the capability year before was used",
        of_terms(partial(_with_last_years_tags, _tags(book, records))),
    )
    for hours, way in ((-1, "early"), (1, "late")):
        for kinds, what in ((Price, "prices"), (Reading | Register, "readings")):
            shifted = partial(_shifted, own, kinds, hours)
            yield Slip("hour_shift", f"the {what} were an hour {way}", shifted)
    for zone in sorted({event.zone for event, _ in book.events if isinstance(event, Price)}):
        rework = of_terms(_setting({"zone": zone}), book.in_zones([zone]))
        yield Slip("zone", f"it was priced in zone {zone}", rework)
    for place in sorted(
        {event.locality for event, _ in book.events if isinstance(event, Capacity)}
    ):
        rework = of_terms(_setting({"locality": place}))
        yield Slip("zone", f"capacity was priced in locality {place}", rework)


def totals_at_kwh(record: Record, kwh: Fraction) -> Iterator[Fraction]:
    """The bill on other energy: with the same demand, and with the whole load scaled.

    These are worked from the record's printed inputs, so each line may be a cent out.
    """
    if not (billed_kwh := Fraction(record["kwh"])):
        return
    for demand_scale in (Fraction(1), kwh / billed_kwh):
        yield _reworked(record, kwh / billed_kwh, demand_scale)


def _reworked(record: Record, energy_scale: Fraction, demand_scale: Fraction) -> Fraction:
    amounts: list[tuple[str, Fraction]] = []
    for line in record["lines"]:
        formula, given, values = formula_of(line), values_of(line), {}
        for name in formula.names:
            values[name], meant = Fraction(given[name]), registry.meaning(name, line["code"], {})
            if isinstance(meant, Amounts):
                named = (usd for code, usd in amounts if code in meant.codes or not meant.codes)
                values[name] = Fraction(sum(named))
            elif meant and (before := _in_proportion(meant, record, Fraction(1), Fraction(1))):
                values[name] *= _in_proportion(meant, record, energy_scale, demand_scale) / before
        amount = Formula(formula.with_values(values)).printed(2)
        amounts.append((line["code"], Fraction(amount or 0)))
    return Fraction(sum(usd for _, usd in amounts))


def _in_proportion(
    meant: Determinant, record: Record, energy: Fraction, demand: Fraction
) -> Fraction:
    """To the figure, when the period's energy and demand are scaled by these."""
    if isinstance(meant, Split):
        return _split(meant, record, demand) if record["nypa"] and not meant.per else Fraction()
    if isinstance(meant, Derived):
        parts = {
            name: _in_proportion(part, record, energy, demand) for name, part in meant.names.items()
        }
        return Formula(meant.formula).exactly(parts)
    of_energy = isinstance(meant, Spread) or (
        isinstance(meant, Sum) and meant.channel is Channel.MICRO_KWH
    )
    return energy if of_energy else demand if isinstance(meant, Max) else Fraction(1)


def _split(meant: Split, record: Record, demand_scale: Fraction) -> Fraction:
    first, end = (fields.day(edge, record[edge]) for edge in ("period_start", "period_end"))
    hours, nypa = (calendar.day_start(end) - calendar.day_start(first)) // 60, record["nypa"]
    served = [(allocation["kw"], allocation["hours"]) for allocation in nypa["allocations"]]
    parts = (
        registry.ALLOCATION_KW,
        registry.ALLOCATION_HOURS,
        registry.PERIOD_HOURS,
        registry.DEMAND_KW,
    )
    demand_kw = Fraction(record[registry.DEMAND_KW.name]) * demand_scale
    total = Fraction()
    for allocation in served if meant.over == "each" else [(nypa[parts[0].name], hours)]:
        values = zip(parts, map(Fraction, (*allocation, hours, demand_kw)), strict=True)
        total += Formula(meant.formula).exactly({part.name: value for part, value in values})
    return total


def _setting(wrong: Record) -> Callable[[Record], Record]:
    return lambda _: wrong


def _with_loss(wrong: Callable[[Fraction], Fraction], sent: Record) -> Record:
    terms = build_event(sent)
    assert isinstance(terms, Account)
    return {"loss_factor": text(wrong(from_micro(micro_loss_factor(terms))), 6)}


def _unprorated(sent: Record) -> Record:
    return {
        "nypa": [
            allocation | {"start": None, "end": None}
            for allocation in (sent.get("nypa") or [])[-1:]
        ]
    }


def _as_power_for_jobs(sent: Record) -> Record:
    return {
        "nypa": [allocation | {"program": POWER_FOR_JOBS} for allocation in sent.get("nypa") or []]
    }


def _tags(book: Book, records: list[Record]) -> dict[str, dict[int, str]]:
    """The tags that were billed or are given, by account and capability year."""
    tags: dict[str, dict[int, str]] = defaultdict(dict)
    for record in records:
        for line in (line for line in record["lines"] if "tag_source" in line["inputs"]):
            year = calendar.capability_year(fields.month("month", line["month"]))
            tags[record["account"]][year] = text(Fraction(values_of(line)[registry.TAG_KW.name]), 6)
    for terms in book.terms:
        tags[terms.account] |= {year: micro_text(kw, 6) for year, kw in terms.micro_ucap_kw}
    return tags


def _with_last_years_tags(tags: dict[str, dict[int, str]], sent: Record) -> Record:
    a_year_on = {str(year + 1): kw for year, kw in tags[sent["account"]].items()}
    return {"ucap_kw": (sent.get("ucap_kw") or {}) | a_year_on}


def _shifted(book: Book, kinds: object, hours: int) -> list[Record]:
    def shift(sent: Record) -> Record:
        minute = fields.minute("start", sent["start"], 1)
        version = fields.version(sent) + _ABOVE_ANY_VERSION
        return sent | {"start": calendar.minute_text(minute + 60 * hours), "version": version}

    # The hour that the shift leaves bare, at the end of the data, keeps its own price.
    edges = [payload for event, payload in book.events if type(event) is kinds]
    return book.bill(kinds, shift, beside=edges).records
