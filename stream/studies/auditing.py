"""Sets the bills that a customer received beside ours, and looks for the cause of a difference."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from stream.ledger import Billing
from stream.model.exact import text
from stream.studies.book import Book, Record
from stream.studies.slips import slips, totals_at_kwh

UNEXPLAINED = "unexplained"
_CENT = Fraction(1, 100)


@dataclass
class _AuditedBill:
    billed: Record
    record: Record | None
    cause: str | None = None
    detail: str | None = None

    @property
    def key(self) -> tuple[str, str]:
        return _key(self.billed)

    def is_met_by(self, total: Fraction, within: Fraction) -> bool:
        """A slip that leaves our bill as it was explains nothing."""
        ours = Fraction(self.record["total"]) if self.record else total
        return abs(total - Fraction(self.billed["total"])) <= within < abs(total - ours)


def audit(book: Book, ours: Billing, received: list[Record], tolerance: Fraction) -> list[Record]:
    """A row for each bill that was received, in order."""
    records = {_key(record): record for record in ours.records}
    held = {
        _key(accrual): accrual["waiting_for"]
        for accrual in ours.accruals
        if accrual["status"] != "closed"
    }
    cases = [_AuditedBill(billed, records.get(_key(billed))) for billed in received]
    for case in cases:
        if case.record is None:
            waits = held.get(case.key)
            case.cause, case.detail = UNEXPLAINED, "no period of this account starts on that day"
            case.detail = f"not billed: it waits for {'; '.join(waits)}" if waits else case.detail
        elif abs(Fraction(case.billed["total"]) - Fraction(case.record["total"])) > tolerance:
            case.cause = UNEXPLAINED
            _try_kwh(case, case.record, tolerance)
    _try_slips(book, ours.records, [case for case in cases if case.record], tolerance)
    return list(map(_row, cases))


def _key(record: Record) -> tuple[str, str]:
    return record["account"], record["period_start"]


def _try_kwh(case: _AuditedBill, record: Record, tolerance: Fraction) -> None:
    kwh, end = case.billed["kwh"], case.billed["period_end"]
    if end not in (None, record["period_end"]):
        case.detail = f"it ends on {end}, and our period on {record['period_end']}"
    if kwh is None or Fraction(kwh) == Fraction(record["kwh"]):
        return
    case.detail = f"it is for {kwh} kWh, and the meter shows {record['kwh']}"
    scale = 1 + abs(Fraction(kwh)) / (Fraction(record["kwh"]) or 1)
    within = tolerance + _CENT * len(record["lines"]) * scale / 2
    if any(case.is_met_by(total, within) for total in totals_at_kwh(record, Fraction(kwh))):
        case.cause = "kwh"


def _try_slips(
    book: Book, records: list[Record], cases: list[_AuditedBill], tolerance: Fraction
) -> None:
    accounts = {case.key[0] for case in cases if case.cause == UNEXPLAINED}
    for slip in slips(book.of_accounts(accounts), records) if accounts else ():
        if not (cases := [case for case in cases if case.cause == UNEXPLAINED]):
            return
        totals = {_key(record): Fraction(record["total"]) for record in slip.rework()}
        for case in (case for case in cases if case.key in totals):
            total = totals[case.key]
            if case.is_met_by(total, tolerance + abs(total) * slip.error_share):
                case.cause, case.detail = slip.cause, slip.detail


def _row(case: _AuditedBill) -> Record:
    billed, record = case.billed, case.record or {}
    return {
        "account": billed["account"],
        "period_start": billed["period_start"],
        "period_end": record.get("period_end") or billed["period_end"],
        **_beside(billed["total"], record.get("total")),
        "cause": case.cause,
        "detail": case.detail,
        "billed_kwh": billed["kwh"],
        "computed_kwh": record.get("kwh"),
        "lines": list(_lines(billed, record)),
    }


def _lines(billed: Record, record: Record) -> Iterator[Record]:
    ours: dict[str, Fraction] = defaultdict(Fraction)
    for line in record.get("lines", ()):
        ours[line["code"]] += Fraction(line["amount"])
    for code, amount in billed["lines"].items():
        yield {"code": code, **_beside(amount, ours.get(code))}


def _beside(billed: str, computed: str | Fraction | None) -> Record:
    theirs, ours = Fraction(billed), None if computed is None else Fraction(computed)
    return {
        "billed": text(theirs, 2),
        "computed": None if ours is None else text(ours, 2),
        "difference": None if ours is None else text(theirs - ours, 2),
    }
