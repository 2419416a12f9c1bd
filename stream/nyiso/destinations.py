"""Where fetched files go. Each destination says which of them were new to it, and which changed."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import orjson

from stream.formats.checker import replace_text
from stream.model.calendar import minute_text
from stream.model.decode import build_event
from stream.model.fields import parse_minute
from stream.nyiso.datasets import BadFileError, DayFile, Fields, read_events
from stream.nyiso.files import read_if_there, write_whole
from stream.runtime.connection import Connection
from stream.runtime.messages.publish import open_publisher

NEW, CHANGED, UNCHANGED = "new", "changed", "unchanged"

_Hours = dict[tuple[str | None, int], object]
"""Values by zone, if they have one, and minute."""


class Destination(Protocol):
    async def put(self, files: list[DayFile]) -> Counter[str]: ...


class FolderDestination:
    def __init__(self, path: Path) -> None:
        self._path = path

    async def put(self, files: list[DayFile]) -> Counter[str]:
        outcomes = Counter[str]()
        for file in files:
            outcomes[outcome := _outcome(self.content_of(file), file)] += 1
            if outcome != UNCHANGED:
                write_whole(self._path / file.path, file.content)
        return outcomes

    def content_of(self, file: DayFile) -> bytes | None:
        return read_if_there(self._path / file.path)


class Topics:
    """Kafka as a destination. A copy of what was sent tells a correction from a new value."""

    def __init__(
        self, connection: Connection, shape: tuple[int | None, int | None], data_dir: Path
    ) -> None:
        self._connection, self._shape = connection, shape
        broker = hashlib.sha256(connection.broker.encode()).hexdigest()[:12]
        self._copies = FolderDestination(data_dir / f"{connection.prefix}-{broker}")
        self._sent_paths: set[str] = set()

    async def put(self, files: list[DayFile]) -> Counter[str]:
        """Together, so that a bill that several corrections touch is revised once."""
        replace = replace_text()
        events = [event for file in files for event in self._events(file, replace)]
        if events:
            async with open_publisher(self._connection, *self._shape) as publisher:
                await publisher.publish(
                    (build_event(event), orjson.dumps(event)) for event in events
                )
        self._sent_paths.update(file.path for file in files)
        return await self._copies.put(files)

    def _events(self, file: DayFile, replace: str) -> Iterator[Fields]:
        field, before = file.dataset.values_field, _Hours()
        with suppress(BadFileError):
            copy = self._copies.content_of(file)
            for event in read_events(file.path, copy) if copy and copy != file.content else ():
                before |= _hours(event, field)
        for event in file.events:
            hours = {at: value for at, value in _hours(event, field).items() if value is not None}
            # With `replace`, a value stands even if NYISO has gone back to an earlier one.
            changed = {
                at: value for at, value in hours.items() if before.get(at) not in (None, value)
            }
            # A run sends each file whole at first, in case the topic is not the one it was.
            known = before if file.path in self._sent_paths else changed
            fresh = {at: value for at, value in hours.items() if known.get(at) is None}
            for values, extra in ((fresh, {}), (changed, {"replace": replace})):
                if values:
                    yield event | _listed(values, field) | extra


def _outcome(earlier: bytes | None, file: DayFile) -> str:
    if earlier == file.content:
        return UNCHANGED
    # Today's load grows all day.
    return NEW if earlier is None or file.content.startswith(earlier) else CHANGED


def _hours(event: Fields, field: str) -> _Hours:
    start, zone = parse_minute(event["start"]) or 0, event.get("zone")
    return {(zone, start + 60 * hour): value for hour, value in enumerate(event[field])}


def _listed(hours: _Hours, field: str) -> Fields:
    (zone, first), (_, last) = min(hours), max(hours)
    values = [hours.get((zone, minute)) for minute in range(first, last + 1, 60)]
    return {"start": minute_text(first), field: values}
