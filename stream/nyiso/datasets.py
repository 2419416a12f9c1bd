"""NYISO's files: where each is, and how to tell that one is whole."""

import tempfile
from collections import Counter
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from stream.formats.findings import Findings
from stream.formats.options import ReadOptions
from stream.formats.read import read_batches
from stream.formats.reference_tables.zones import LOAD_ZONES
from stream.formats.sources import Source
from stream.model.calendar import day_of, day_start
from stream.model.decode import decode_event
from stream.model.errors import EventError
from stream.model.fields import parse_minute

Fields = dict[str, Any]

# The last hour's load is published some minutes after midnight.
_SETTLED_AFTER_MINUTES = 60


class BadFileError(Exception):
    """One file cannot be had or used. The others may still be."""


class Dataset(NamedTuple):
    folder: str
    name: str
    event_type: str
    values_field: str
    days_a_file: int
    days_ahead: int
    """How long before its day a file may appear."""

    def daily_path(self, day: int) -> str:
        return f"{self.folder}/{date.fromordinal(day):%Y%m%d}{self.name}.csv"

    def monthly_path(self, day: int) -> str:
        return f"{self.folder}/{date.fromordinal(day):%Y%m}01{self.name}_csv.zip"


PRICES = Dataset("damlbmp", "damlbmp_zone", "price", "usd_per_mwh", 1, 1)
LOAD = Dataset("pal", "pal", "system_load", "mw", 1, 0)
FORECAST = Dataset("isolf", "isolf", "load_forecast", "mw", 6, 1)
DATASETS = {"prices": PRICES, "load": LOAD, "forecast": FORECAST}


class DayFile(NamedTuple):
    dataset: Dataset
    day: int
    content: bytes
    events: list[Fields]

    @property
    def path(self) -> str:
        return self.dataset.daily_path(self.day)


def has_only_titles(content: bytes) -> bool:
    return content.lstrip(b'"').startswith(b"Time Stamp") and content.count(b"\n") == 1


def checked(dataset: Dataset, day: int, content: bytes, now_minute: int) -> DayFile:
    """Raises BadFileError unless this is the whole of that day's file, as far as it goes yet."""
    if content.lstrip().startswith(b"<"):
        raise BadFileError("the answer is a web page, and not the file")
    if not content.endswith(b"\n"):
        raise BadFileError("it is cut off within a line" if content else "it is empty")
    events = read_events(dataset.daily_path(day), content)
    if any(event.get("type") != dataset.event_type for event in events):
        raise BadFileError("it holds another kind of data")
    starts = [parse_minute(event["start"]) or 0 for event in events]
    if starts and day_of(min(starts)) != day:
        raise BadFileError(f"it holds {date.fromordinal(day_of(min(starts)))}, and not its own day")
    end_minute = day_start(day + dataset.days_a_file)
    if dataset is not LOAD:
        hours = Counter(dict.fromkeys(LOAD_ZONES if dataset is PRICES else ["NYISO"], 0))
        for event in events:
            known = [value for value in event[dataset.values_field] if value is not None]
            hours[event.get("zone", "NYISO")] += len(known)
        zone, count = hours.most_common()[-1]
        if count < (wanted := (end_minute - day_start(day)) // 60):
            raise BadFileError(f"it is cut off: {zone} has {count} of {wanted} hours")
    elif now_minute >= end_minute + _SETTLED_AFTER_MINUTES and not (
        events and starts[-1] + 60 * len(events[-1]["mw"]) >= end_minute
    ):
        raise BadFileError("it is cut off before the end of its day")
    return DayFile(dataset, day, content, events)


def read_events(path: str, content: bytes) -> list[Fields]:
    """As `send` would read them. Raises BadFileError for a refused file or a rejected row."""
    reports: list[Findings] = []
    with tempfile.NamedTemporaryFile(prefix="wattledger-") as file:
        file.write(content)
        file.flush()
        batches = read_batches([Source(path, Path(file.name))], ReadOptions(), reports.append)
        payloads = [payload for batch in batches for _, payload in batch]
    for findings in reports:
        if findings.refusal:
            raise BadFileError(findings.refusal)
        if findings.rejections:
            origin, reason = findings.rejections[0]
            raise BadFileError(f"line {origin.rpartition(':')[2]}: {reason}")
    try:
        for payload in payloads:
            decode_event(payload)
    except EventError as error:
        raise BadFileError(str(error)) from None
    return list(map(orjson.loads, payloads))
