"""`wattledger rates`."""

import sys
from pathlib import Path

import click

from stream.cli.printing.output import OutputColumn, Printer, format_option, printable, say
from stream.cli.reading.inputs import Inputs, counted
from stream.formats.options import ReadOptions
from stream.model.errors import FatalError
from stream.model.events import RateEdition
from stream.model.syntax import NAME
from stream.tariff.catalogue import Entry, entries
from stream.tariff.contracts import rate_of

_ALIASES = {"hourly": "leaf-194.5", "profile": "leaf-160.26.1.1"}


@click.command()
@click.argument("names", metavar="[NAME | FILE...]", nargs=-1)
@click.option("--check", is_flag=True, help="Check these files, as is done for any that exists.")
@format_option
def rates(names: tuple[str, ...], check: bool, output_format: str) -> None:
    """List the leaves and examples, print one as a file to start from, or check rate files."""
    if not names:
        listed = (
            {"name": entry.name, "kind": entry.kind, "about": entry.about} for entry in entries()
        )
        Printer(
            output_format, [OutputColumn("name"), OutputColumn("kind"), OutputColumn("about")]
        ).print(listed)
    elif not check and len(names) == 1 and (entry := shipped(names[0])):
        say(entry.text.removesuffix("\n"))
    elif check or all(Path(name).exists() or name.endswith(".toml") for name in names):
        sys.exit(_check([Path(name) for name in names]))
    else:
        known = ", ".join(entry.name for entry in entries())
        raise FatalError(printable(f"{names[0]} is no file, and not one of {known}"))


def shipped(name: str) -> Entry | None:
    names = (name, f"leaf-{name}", _ALIASES.get(name))
    return next((entry for entry in entries() if entry.name in names), None)


def _check(paths: list[Path]) -> int:
    inputs = Inputs(paths, ReadOptions())
    editions = [event for event, _ in inputs.checked() if isinstance(event, RateEdition)]
    for edition in editions:
        rate, defaults = rate_of(edition), edition.micro_parameters
        needs = rate.inputs()
        needs += (f"the account's {name}" for name in defaults if defaults[name] is None)
        say(printable(f"{edition.name} is sound, with {counted(len(edition.lines), 'line')}"))
        say(f"  it needs {', '.join(needs) or 'only the kWh'}")
        used = {name for line in edition.lines for name in NAME.findall(line.formula)}
        if unused := [name for name in (*defaults, *edition.series) if name not in used]:
            say(f"  no formula names {', '.join(unused)}")
    sys.stdout.flush()
    if not (editions or inputs.refused or inputs.rejected):
        raise FatalError("these files hold no rate")
    return inputs.finish("checked")
