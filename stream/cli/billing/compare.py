"""`wattledger compare`."""

import sys
from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path

import click
import orjson

from stream.cli.billing.bill import as_of_option
from stream.cli.billing.rates import shipped
from stream.cli.options import FigureParameter, rule_options
from stream.cli.printing import waiting
from stream.cli.printing.output import OutputColumn, Printer, format_option, note, printable
from stream.cli.reading.inputs import FILE, Inputs, counted, file_options
from stream.formats.options import ReadOptions
from stream.formats.rate_file import rate_event
from stream.model.decode import decode_event
from stream.model.errors import FatalError
from stream.model.events import BUILT_IN_RATES, RETAIL, RateEdition
from stream.model.limits import MAX_AVERAGE_KW, MAX_FIGURE
from stream.model.rules import Rules
from stream.model.waits import Kind, waits_of
from stream.studies import comparison
from stream.studies.book import Book
from stream.studies.comparison import Comparison, Option

_COLUMNS = (
    OutputColumn("kind"),
    OutputColumn("account", users_text=True),
    OutputColumn("period_start"),
    OutputColumn("period_end"),
    OutputColumn("rate", users_text=True),
    *(OutputColumn(name, number=True) for name in ("allocation_kw", "kwh", "nypa_kwh", "nypa_usd")),
    *(
        OutputColumn(name, number=True)
        for name in ("total", "usd_per_kwh", "difference", "periods")
    ),
    OutputColumn("periods_left_out", csv_only=True),
)


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE)
@click.option("--rate", "names", multiple=True, metavar="NAME|FILE", help="A rate; repeat it.")
@click.option(
    "--allocation-kw",
    "sizes",
    multiple=True,
    type=FigureParameter(0, MAX_AVERAGE_KW),
    help="A size of NYPA allocation, or 0 for none; repeat it.",
)
@click.option(
    "--nypa-usd-per-kwh", type=FigureParameter(0, 10), help="Add NYPA's own bill at this price."
)
@click.option(
    "--parameter", "settings", multiple=True, metavar="NAME=VALUE", help="For every account."
)
@as_of_option
@format_option
@file_options
@rule_options()
def compare(
    files: tuple[Path, ...],
    names: tuple[str, ...],
    sizes: tuple[str, ...],
    nypa_usd_per_kwh: str | None,
    settings: tuple[str, ...],
    as_of: datetime | None,
    output_format: str,
    read_options: ReadOptions,
    rules: Rules,
) -> None:
    """Price the same load on several rates, or with several sizes of NYPA allocation.

    A rate is built in, in the files, an example of `wattledger rates`, or a TOML file.
    Each difference is from the first.
    """
    if max(len(names), len(sizes)) < 2:
        raise FatalError("give --rate or --allocation-kw at least twice")
    inputs = Inputs(files, read_options)
    book = Book(list(inputs.checked()), as_of or datetime.now(UTC), rules)
    if not book.terms:
        inputs.finish()
        raise FatalError("these files hold no account; add an accounts table, with any rate")
    rates: list[str | None] = []
    for name in names:
        book, rate = _with_rate(book, name, read_options)
        rates.append(rate)
    options = [Option(rate, size) for rate in rates or [None] for size in sizes or [None]]
    price = None if nypa_usd_per_kwh is None else Fraction(nypa_usd_per_kwh)
    found = comparison.compare(book, options, _parameters(book, settings), price)
    shown = [
        column for column in _COLUMNS if any(row.get(column.name) is not None for row in found.rows)
    ]
    if found.rows:
        Printer(output_format, shown if output_format == "table" else _COLUMNS).print(found.rows)
    _say_what_is_left_out(found, has_nypas_bill=price is not None)
    status = inputs.finish()
    sys.exit(max(status, bool(found.rejects)) if found.rows else 2)


def _with_rate(book: Book, name: str, options: ReadOptions) -> tuple[Book, str]:
    if name in BUILT_IN_RATES or book.editions(name):
        return book, name
    if (entry := shipped(name)) and entry.kind != "split":
        payload = orjson.dumps(rate_event(entry.text))
        added = [(decode_event(payload), payload)]
        if entry.kind == "example":
            note(f"note: {name} is an example, and its figures are made up")
    elif Path(name).is_file():
        added = list(Inputs([Path(name)], options).checked())
    else:
        own = {event.name for event, _ in book.events if isinstance(event, RateEdition)}
        known = ", ".join([*BUILT_IN_RATES, *sorted(own)])
        raise FatalError(
            printable(f"--rate {name} is no file, and not one of {known} or `wattledger rates`")
        )
    editions = [event for event, _ in added if isinstance(event, RateEdition)]
    if len({edition.name for edition in editions}) != 1:
        raise FatalError(printable(f"--rate {name} must hold one sound rate"))
    rivals = book.editions(editions[0].name)
    if rivals and any(edition not in rivals for edition in editions):
        raise FatalError(printable(f"--rate {name}: another rate is named {editions[0].name}"))
    return replace(book, events=book.events + added), editions[0].name


def _parameters(book: Book, settings: tuple[str, ...]) -> dict[str, str]:
    editions = (event for event, _ in book.events if isinstance(event, RateEdition))
    declared = sorted({name for edition in editions for name in edition.micro_parameters})
    given = {name: value for name, _, value in (setting.partition("=") for setting in settings)}
    if unknown := given.keys() - set(declared):
        known = ", ".join(declared) or "none"
        raise FatalError(printable(f"--parameter {min(unknown)}: the rates have {known}"))
    return {
        name: FigureParameter(-MAX_FIGURE, MAX_FIGURE)(value) or "" for name, value in given.items()
    }


def _say_what_is_left_out(found: Comparison, *, has_nypas_bill: bool) -> None:
    for option, reason in found.rejects:
        note(f"rejected on {option}: {reason}")
    for option, held in found.held:
        note(f"held on {option}: {waiting.describe(held)}")
    if any(wait["kind"] == Kind.PARAMETER for _, held in found.held for wait in waits_of(held)):
        note("note: --parameter NAME=VALUE gives one to every account")
    if found.periods and not found.shared_periods:
        note("note: no period can be billed on every option, so there are no totals")
    elif found.shared_periods < found.periods:
        note(
            f"note: the totals cover only the {counted(found.shared_periods, 'period')} that every "
            f"option can bill, of {found.periods:,}"
        )
    if not has_nypas_bill and any(Fraction(row["nypa_kwh"] or 0) for row in found.rows):
        note("note: NYPA's own bill is not included; give --nypa-usd-per-kwh to add it")
    if any(row["rate"] == RETAIL for row in found.rows):
        note("note: the retail rate has no lines, so its total leaves out the supplier's bill")
