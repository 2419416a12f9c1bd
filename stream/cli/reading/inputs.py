"""Files as a command's input: the flags that describe them, and the account of what they gave."""

import dataclasses
import functools
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import click

from stream.cli.options import Command, Decorator
from stream.cli.printing.output import printable
from stream.formats.checker import Checker
from stream.formats.findings import MAX_LISTED, Findings
from stream.formats.layout_file import read_layout
from stream.formats.memory import Memory
from stream.formats.options import UNITS, ReadOptions, flag, parse_options
from stream.formats.read import read_batches
from stream.formats.sources import Source
from stream.model.errors import FatalError
from stream.model.events import Event

FILE = click.Path(allow_dash=True, readable=False, path_type=Path)

_SAME_NOTE_LIMIT = 3
_MOST_DOUBTS = 100
_OPTIONS = (
    click.option(
        "--layout",
        type=click.Path(dir_okay=False, path_type=Path),
        metavar="FILE",
        help="A TOML file of the choices below, as `inspect` writes. Flags come before it.",
    ),
    click.option("--account", metavar="ID", help="The account, for files that name none."),
    click.option(
        "--timezone",
        metavar="ZONE",
        help="Of meter times with no offset: UTC, -05:00 or a name. [default: America/New_York]",
    ),
    click.option(
        "--interval-ending/--interval-beginning",
        default=None,
        help="What a meter file's times mark, where it does not say.",
    ),
    click.option("--unit", metavar="|".join(UNITS), help="Of values whose column names none."),
    click.option("--minutes", metavar="5|15|30|60", help="Interval length, where none shows."),
    click.option("--column", metavar="TITLE", help="The column to bill, or A+B to add several up."),
    click.option("--time-column", metavar="TITLE", help="That of the time, or of the start."),
    click.option("--date-column", metavar="TITLE", help="That of the date, where it stands apart."),
    click.option("--end-column", metavar="TITLE", help="That of the interval's end."),
    click.option("--id-column", metavar="TITLE", help="That of the meter."),
    click.option("--account-column", metavar="TITLE", help="That of the account."),
    click.option("--direction-column", metavar="TITLE", help="That of delivered or received."),
    click.option("--quality-column", metavar="TITLE", help="That of actual or estimated."),
    click.option("--channel", metavar="TITLE=VALUE", help="Bill only such rows; + joins values."),
    click.option(
        "--cumulative/--not-cumulative",
        default=None,
        help="Whether values are a register's reads, or each interval's use.",
    ),
    click.option("--net", is_flag=True, default=None, help="Bill use less export; below 0 is 0."),
    click.option(
        "--by-meter", is_flag=True, default=None, help="Keep meters' ids, even beside an account's."
    ),
    click.option(
        "--day-ahead", is_flag=True, default=None, help="The market of prices that name none."
    ),
    click.option("--day-first/--month-first", default=None, help="How to read 01/02/2025."),
    click.option("--decimal-comma/--decimal-point", default=None, help="How to read 1,234."),
    click.option("--encoding", metavar="NAME", help="Of text that is not UTF-8, such as cp1252."),
    click.option("--reserve", metavar="FRACTION", help="For capacity tables that lack it."),
    click.option("--demand-curve-reserve", metavar="FRACTION", help="Likewise."),
)


def file_options(command: Command) -> Command:
    """Give a command a `read_options` argument."""

    @functools.wraps(command)
    def bundled(**arguments: Any) -> Any:
        texts = {field.name: arguments.pop(field.name) for field in dataclasses.fields(ReadOptions)}
        layout = arguments.pop("layout")
        try:
            flagged = parse_options(texts)
        except ValueError as error:
            name, _, cause = str(error).partition(":")
            raise FatalError(f"{flag(name)}:{cause}") from None
        given = {name: getattr(flagged, name) for name in texts if texts[name] is not None}
        read_options = dataclasses.replace(read_layout(layout), **given) if layout else flagged
        return command(**arguments, read_options=read_options)

    return functools.reduce(lambda inner, option: option(inner), reversed(_OPTIONS), bundled)


def from_option(help_text: str) -> Decorator:
    """Give a command a `files` argument, from `--from FILE...`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def joined(files: tuple[Path, ...], more_files: tuple[Path, ...], **rest: Any) -> Any:
            if more_files and not files:
                raise click.UsageError(f"put --from before {more_files[0]}")
            return command(files=files + more_files, **rest)

        first = click.option(
            "--from", "files", metavar="FILE...", multiple=True, type=FILE, help=help_text
        )
        # An option takes one value, so the others arrive as arguments.
        return click.argument("more_files", metavar="", nargs=-1, type=FILE)(first(joined))

    return decorate


class Inputs:
    """Iterate once for (origin, payload) pairs. What goes wrong is told on standard error."""

    def __init__(
        self,
        paths: Iterable[Path],
        options: ReadOptions,
        memory: Memory | None = None,
        *,
        holds_bills: bool = False,
    ) -> None:
        self._sources = [Source(str(path), Path(path), holds_bills=holds_bills) for path in paths]
        for source in self._sources:
            if source.name != "-" and not source.path.exists():
                raise FatalError(f"{source.name}: no such file or folder")
        self._options, self._memory = options, memory
        self._progress = _ProgressLine()
        self._skipped: Counter[str] = Counter()
        self._notes: Counter[str] = Counter()
        self._listed = self._doubts = 0
        self.accepted = self.rejected = self.refused = 0
        self.unread: list[tuple[str, str]] = []
        """The origin and cause of each file and listed row that gave no event."""

    def __iter__(self) -> Iterator[tuple[str, bytes]]:
        """Yield (origin, payload) pairs, not validated. Pass those that prove bad to `reject`."""
        return chain.from_iterable(self._batches())

    def checked(self, *, replace: bool = False) -> Iterator[tuple[Event, bytes]]:
        """Yield only the valid events, each with its payload."""
        checker = Checker(self._count_reject, self._note_doubt, replace=replace)
        for batch in self._batches():
            valid = checker.check(batch)
            self.accepted -= len(batch) - len(valid)
            yield from valid
        checker.finish()

    def reject(self, origin: str, reason: str) -> None:
        """Report an event that this object yielded."""
        self.accepted -= 1
        self._count_reject(origin, reason)

    def finish(self, verb: str | None = None, lead: str = "") -> int:
        """Print the summary, and return the exit status. With no `verb`, success is silent."""
        self._progress.clear()
        for text, count in self._notes.items():
            if count > _SAME_NOTE_LIMIT:
                self.say(f"and {count - _SAME_NOTE_LIMIT:,} more files: {text}")
        if self._doubts > _MOST_DOUBTS:
            self.say(f"note: {self._doubts - _MOST_DOUBTS:,} more left out")
        for what, count in self._skipped.items():
            self.say(f"skipped {count:,} {what}")
        troubles = [
            f"{counted(count, noun)} {fate}"
            for count, noun, fate in (
                (self.rejected, "row", "rejected"),
                (self.refused, "file", "refused"),
            )
            if count
        ]
        if self.rejected > self._listed:
            troubles.append(f"only the first {self._listed:,} rejects are listed")
        if self.accepted <= 0:
            self.say(lead + "; ".join([f"nothing {verb or 'to bill'}", *troubles]))
            return 2
        if verb or troubles:
            self.say(
                lead + "; ".join([f"{verb or 'read'} {counted(self.accepted, 'event')}", *troubles])
            )
        return 1 if troubles else 0

    def say(self, line: str) -> None:
        self._progress.clear()
        click.echo(printable(line), err=True)

    def _batches(self) -> Iterator[list[tuple[str, bytes]]]:
        for batch in read_batches(
            self._sources,
            self._options,
            self._report,
            memory=self._memory,
            on_progress=self._show_progress,
        ):
            self.accepted += len(batch)
            self._show_progress("", 1)
            yield batch
        self._progress.clear()

    def _show_progress(self, name: str, fraction: float) -> None:
        if self._progress.is_due():
            place = f"{name} {fraction:.0%}, " if name else ""
            self._progress.show(f"reading: {place}{counted(self.accepted, 'event')} so far")

    def _report(self, findings: Findings) -> None:
        if findings.refusal:
            self.refused += 1
            self.unread.append((findings.name, findings.refusal))
            self.say(f"{findings.name}: refused: {findings.refusal}")
        self.rejected += findings.rejected
        self.unread += findings.rejections[: max(MAX_LISTED - len(self.unread), 0)]
        for origin, reason in findings.rejections:
            self._list(origin, reason)
        self._skipped += findings.skipped
        for text in findings.notes:
            self._notes[text] += 1
            if self._notes[text] <= _SAME_NOTE_LIMIT:
                self.say(f"{findings.name}: {text}")

    def _note_doubt(self, origin: str, text: str) -> None:
        self._doubts += 1
        if self._doubts <= _MOST_DOUBTS:
            self.say(f"note: {origin}: {text}")

    def _count_reject(self, origin: str, reason: str) -> None:
        self.rejected += 1
        self._list(origin, reason)

    def _list(self, origin: str, reason: str) -> None:
        if self._listed < MAX_LISTED:
            self._listed += 1
            self.say(f"{origin}: rejected: {reason}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class _ProgressLine:
    """One line that is redrawn on a terminal, and otherwise a line every few seconds."""

    def __init__(self) -> None:
        self._redraws = sys.stderr.isatty()
        self._due_s = time.monotonic() + (0.5 if self._redraws else 3)
        self._drawn = False

    def is_due(self) -> bool:
        return time.monotonic() >= self._due_s

    def show(self, text: str) -> None:
        self._due_s = time.monotonic() + (0.2 if self._redraws else 5)
        text = printable(text)
        self._drawn = self._redraws
        click.echo(f"\r{text[-78:]}\x1b[K" if self._redraws else text, err=True, nl=not self._drawn)

    def clear(self) -> None:
        if self._drawn:
            self._drawn = False
            click.echo("\r\x1b[K", err=True, nl=False)
