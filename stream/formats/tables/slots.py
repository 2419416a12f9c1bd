"""Titles that stand for the intervals of a day, in tables with a day a row."""

import re
from dataclasses import dataclass

from stream.formats.findings import FileError, RowError
from stream.formats.series.clock import LENGTHS_S
from stream.formats.tables.header import TableHeader
from stream.formats.text.cells import lowered
from stream.formats.text.stamps import DAY_S, HOUR_S, time_of_day

_FEWEST_COLUMNS = 23
_CLOCK = r"\d\d?(?::\d\d(?::\d\d)?(?:[ :]?[ap]m)?| ?[ap]m)"
_TITLE = re.compile(
    rf"(?P<before>[a-z _(\[\])#']*?)[ _]?(?:(?P<clock>{_CLOCK})(?: ?(?:-|to) ?(?P<to>{_CLOCK}))?"
    r"|(?P<number>\d{1,4}))(?:a|(?P<again>\*|[bx]|[ _]?\(?(?:dst|est|2nd)\)?))?"
    r"[ _(\[]*(?:[km]?wh?)?[)\]]?"
)


@dataclass(frozen=True)
class SlotTitles:
    """Each column's interval of the day, from 0. `ending` says how the titles are worded."""

    by_column: dict[int, int]
    length_s: int
    ending: bool

    @property
    def repeating(self) -> set[int]:
        """The columns for the second pass of autumn's repeated hour."""
        first = {slot: column for column, slot in reversed(self.by_column.items())}
        return self.by_column.keys() - first.values()


def slot_titles(header: TableHeader) -> dict[int, re.Match[str]]:
    """The intervals' titles that are worded like most, since `Address 1` may stand among them."""
    if len(header.titles) < _FEWEST_COLUMNS:
        return {}
    titles = (" ".join(lowered(title[:100]).split()) for title in header.titles)
    found = {
        index: match for index, title in enumerate(titles) if (match := _TITLE.fullmatch(title))
    }
    wordings = [match["before"].strip(" _") for match in found.values()]
    usual = max(dict.fromkeys(wordings), key=wordings.count, default="")
    alike = {index: match for index, match in found.items() if match["before"].strip(" _") == usual}
    return alike if len(alike) >= _FEWEST_COLUMNS else {}


def find_slots(header: TableHeader, ending: bool | None = None) -> SlotTitles:
    titles = slot_titles(header)
    count = len(titles)
    length_s = next((s for s in LENGTHS_S if count in (DAY_S // s, (DAY_S + HOUR_S) // s)), None)
    if length_s is None:
        raise FileError(f"a day has {count} columns, and needs 24, 25, 48, 50, 96, 100 or 288")
    labels = _labels(list(titles.values()), length_s)
    worded = " ".join(match["before"] for match in titles.values())
    midnight_last = labels[0] == 1 and labels[-1] == 0
    if midnight_last or (re.search(r"\bhe\b|end", worded) and labels[0] != 0):
        labels = [label or DAY_S // length_s for label in labels]
    first = min(labels)
    if first not in (0, 1) or set(labels) != set(range(first, first + len(set(labels)))):
        raise FileError(f"columns {header.listed(list(titles))} do not run through a day")
    if first == 0 and (re.search(r"\bhe\b|end", worded) or ending):
        raise FileError("intervals are said to be ending, but the day's first column is 00:00")
    by_column = {column: label - first for column, label in zip(titles, labels, strict=True)}
    return SlotTitles(by_column, length_s, first == 1)


def _labels(titles: list[re.Match[str]], length_s: int) -> list[int]:
    """Each title as a count of intervals from midnight."""
    numbers = [int(title["number"]) for title in titles if title["number"]]
    if len(numbers) == len(titles) and max(numbers) <= len(titles):
        return numbers
    labels = []
    for title in titles:
        digits = (title["number"] or "").zfill(3)
        try:
            seconds, _ = time_of_day(title["clock"] or f"{digits[:-2]}:{digits[-2:]}")
        except RowError as error:
            raise FileError(f"in the header, {error}") from None
        labels.append(-(-seconds // length_s) if seconds % length_s > 60 else seconds // length_s)
    return labels
