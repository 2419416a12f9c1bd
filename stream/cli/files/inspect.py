"""`wattledger inspect`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import orjson

from stream.cli.printing.output import printable, say
from stream.cli.reading.inputs import FILE, counted, file_options
from stream.formats.checker import Checker
from stream.formats.findings import Findings
from stream.formats.layout_file import write_layout
from stream.formats.options import ReadOptions
from stream.formats.read import read_batches
from stream.formats.sources import Source
from stream.formats.summary import Summary
from stream.model.errors import FatalError

_MOST_LISTED = 20
_MOST_REJECTS_LISTED = 5

Inspection = dict[str, Any]


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE)
@click.option(
    "--write-layout",
    "layout_path",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.toml",
    help="Keep these flags, and the columns that were found, for --layout.",
)
@click.option("--format", "output_format", type=click.Choice(["table", "jsonl"]), default="table")
@file_options
def inspect(
    files: tuple[Path, ...], layout_path: Path | None, output_format: str, read_options: ReadOptions
) -> None:
    """Show what was understood of files, and what is doubtful. Nothing is sent or billed.

    A column is named by its title or its number.
    """
    if layout_path and layout_path.suffix != ".toml":
        raise FatalError(f"--write-layout: {layout_path} must end in .toml")
    if absent := [path for path in files if str(path) != "-" and not path.exists()]:
        raise FatalError(f"{absent[0]}: no such file or folder")
    inspection = _Inspector(output_format)
    sources = [Source(str(path), path) for path in files]
    for batch in read_batches(sources, read_options, inspection.report):
        for event, _ in inspection.checker.check(batch):
            inspection.summary.add(event)
    if layout_path:
        write_layout(layout_path, read_options, inspection.choices)
        click.echo(printable(f"wrote {layout_path}"), err=True)
    sys.stdout.flush()
    sys.exit(2 if not inspection.has_events else int(inspection.has_trouble))


class _Inspector:
    def __init__(self, output_format: str) -> None:
        self._format = output_format
        self.choices: dict[str, object] = {}
        self.has_events = self.has_trouble = False
        self.checker = Checker(self._reject, self._doubt)
        self.summary, self._checked = Summary(), Findings("")

    def report(self, findings: Findings) -> None:
        """A file's events have all come before this."""
        checked = self._checked
        report = {
            "file": findings.name,
            "format": findings.format or None,
            "refused": findings.refusal,
            "columns": [
                {"title": title, "role": findings.roles.get(index)}
                for index, title in enumerate(findings.titles)
            ],
            "series": list(self.summary.series()),
            "other_events": self.summary.other_events,
            "skipped": findings.skipped,
            "rejected": findings.rejected + checked.rejected,
            "rejects": [
                ": ".join(rejection) for rejection in findings.rejections + checked.rejections
            ],
            "notes": findings.notes + checked.notes,
        }
        self.summary, self._checked = Summary(), Findings("")
        self.choices = self.choices or findings.choices
        self.has_events |= bool(report["series"] or report["other_events"])
        self.has_trouble |= bool(report["refused"] or report["rejected"])
        if self._format == "jsonl":
            say(orjson.dumps(_encodable(report)).decode())
        else:
            for line in _lines(report, has_roles=bool(findings.roles)):
                say(printable(line))

    def _reject(self, origin: str, reason: str) -> None:
        self._checked.name, _, line = origin.rpartition(":")
        self._checked.reject(int(line), reason)

    def _doubt(self, origin: str, text: str) -> None:
        self._checked.note(f"line {origin.rpartition(':')[2]}: {text}")


def _lines(report: Inspection, *, has_roles: bool) -> Iterator[str]:
    yield ": ".join(filter(None, (report["file"], report["format"])))
    if has_roles or report["refused"]:
        yield from _column_lines(report["columns"], "" if report["refused"] else "passed over")
    for series in report["series"][:_MOST_LISTED]:
        yield from _series_lines(series)
    if (more := len(report["series"]) - _MOST_LISTED) > 0:
        yield f"  and {more:,} more, which --format jsonl lists"
    yield from (
        f"  {counted(count, f'{kind} event')}" for kind, count in report["other_events"].items()
    )
    yield from (f"  skipped {count:,} {what}" for what, count in report["skipped"].items())
    if report["rejected"]:
        yield f"  {counted(report['rejected'], 'row')} rejected"
        yield from (f"    {reject}" for reject in report["rejects"][:_MOST_REJECTS_LISTED])
    yield from (f"  note: {text}" for text in report["notes"])
    if report["refused"]:
        yield f"  refused: {report['refused']}"


def _column_lines(columns: list[dict[str, Any]], no_role: str) -> Iterator[str]:
    """A day's intervals share a line."""
    rows: list[list[Any]] = []
    for number, column in enumerate(columns, 1):
        title, role = column["title"][:40], column["role"] or no_role
        if rows and role == rows[-1][2] == "values" and len(columns) > _MOST_LISTED:
            rows[-1][:2] = (
                f"{rows[-1][at].partition(' to ')[0]} to {last}"
                for at, last in enumerate((number, title))
            )
        elif title or column["role"]:
            rows.append([str(number), title, role])
    widths = [max((len(row[at]) for row in rows), default=0) for at in (0, 1)]
    for label, title, role in rows:
        yield f"  {label:>{widths[0]}}  {title:<{widths[1]}}  {role}".rstrip()


def _series_lines(series: dict[str, Any]) -> Iterator[str]:
    owner = next(name for name in ("account", "meter", "zone") if name in series)
    length = f", every {series['minutes']} minutes" if "minutes" in series else ""
    yield f"  {owner} {series[owner]}: {series['kind']}{length}"
    yield f"    {series['start']} to {series['end']}"
    figures = [counted(series["count"], "value")]
    figures += [f"{series[name]:,} {name}" for name in ("estimated", "missing") if name in series]
    if "kwh" in series:
        figures.append(f"{series['kwh']} kWh")
    else:
        figures.append(f"a mean of {series['mean_usd_per_mwh']} $/MWh")
    yield f"    {', '.join(figures)}"
    yield from (f"    gap from {start} to {end}" for start, end in series.get("first_gaps", ()))


def _encodable(value: Any) -> Any:
    """Bytes that were not text are held as surrogates, which JSON cannot carry."""
    if isinstance(value, dict):
        return {_encodable(key): _encodable(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return list(map(_encodable, value))
    return value.encode(errors="replace").decode() if isinstance(value, str) else value
