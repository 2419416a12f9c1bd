"""An account's charge records, and what each revision changed."""

from collections.abc import Iterator
from datetime import date
from decimal import Context, Decimal, InvalidOperation
from typing import Annotated, Any, Literal

import orjson
from msgspec import Meta, Struct

from stream.desk.queries.accounts import AccountQuery, require_account
from stream.desk.queries.view import AsPublished, NotFoundError, View
from stream.tariff.rates import formula_of, values_of

# These differ between any two revisions, or are compared part by part.
_NOT_COMPARED = {"id", "revision", "supersedes", "reason", "adjustment", "lines", "nypa", "total"}
_WIDE = Context(prec=100)

# A line's code, month and time-of-use period, then the field.
_Place = tuple[str | None, str | None, str | None, str]


class ChargesQuery(AccountQuery, kw_only=True):
    revisions: Literal["latest", "all"] = "latest"


class Charges(Struct):
    charges: list[AsPublished]


class BillQuery(AccountQuery, kw_only=True):
    period_start: date
    revision: Annotated[int, Meta(ge=1, le=1_000_000_000)] | None = None


class Change(Struct):
    """A figure that differs from the revision before. `code` is null outside the lines."""

    code: str | None
    month: str | None
    tou: str | None
    field: str
    before: Any
    after: Any
    difference: str | None


class Revision(Struct):
    revision: int
    reason: str
    total: str
    adjustment: str


class Bill(Struct):
    record: AsPublished
    formulas: Annotated[list[str], Meta(description="One for each of the record's lines")]
    calculations: Annotated[list[str], Meta(description="The formulas, with figures for names")]
    changes: list[Change]
    revisions: list[Revision]


def charges(view: View, query: ChargesQuery) -> Charges:
    """Each period's latest charge record, or every revision, oldest first."""
    require_account(view, query.id)
    rows = view.db.execute(
        "SELECT period_start, body FROM charges WHERE account = ? ORDER BY period_start, revision",
        (query.id,),
    )
    bodies = [body for _, body in rows] if query.revisions == "all" else dict(rows).values()
    return Charges([orjson.loads(body) for body in bodies])


def bill(view: View, query: BillQuery) -> Bill:
    """One record, by default the latest, with its formulas and what it changed."""
    rows = view.db.execute(
        "SELECT revision, body FROM charges WHERE account = ? AND period_start = ?"
        " ORDER BY revision",
        (query.id, query.period_start.isoformat()),
    )
    records = {revision: orjson.loads(body) for revision, body in rows}
    revision = query.revision or max(records, default=1)
    if revision not in records:
        which = f"revision {revision} of a bill" if records else "bill"
        raise NotFoundError(f"account {query.id} has no {which} from {query.period_start}")
    record, before = records[revision], records.get(revision - 1)
    return Bill(
        record,
        [formula_of(line).text for line in record["lines"]],
        [formula_of(line).with_values(values_of(line)) for line in record["lines"]],
        list(_changes(before, record)) if before else [],
        [
            Revision(n, record["reason"], record["total"], record["adjustment"])
            for n, record in records.items()
        ],
    )


def _changes(before: AsPublished, after: AsPublished) -> Iterator[Change]:
    old, new = _figures(before), _figures(after)
    total = (None, None, None, "total")
    for place in sorted(new | old, key=lambda place: place == total):
        if old.get(place) != new.get(place):
            values = old.get(place), new.get(place)
            yield Change(*place, *values, _difference(place[3], *values))


def _figures(record: AsPublished) -> dict[_Place, Any]:
    plain = {name: value for name, value in record.items() if name not in _NOT_COMPARED}
    plain |= {f"nypa_{name}": value for name, value in (record.get("nypa") or {}).items()}
    plain["total"] = record["total"]
    figures: dict[_Place, Any] = {(None, None, None, name): v for name, v in plain.items()}
    for line in record["lines"]:
        for name, value in ({"amount": line["amount"]} | line.get("inputs", {})).items():
            figures[line["code"], line.get("month"), line.get("tou"), name] = value
    return figures


def _difference(field: str, before: Any, after: Any) -> str | None:
    if field == "amount":
        # A line that a record does not have is not charged.
        before, after = before or "0.00", after or "0.00"
    if not isinstance(before, str) or not isinstance(after, str):
        return None
    try:
        return format(_WIDE.subtract(Decimal(after), Decimal(before)), "f")
    except InvalidOperation:
        return None
