"""Goes over a range of days, and delivers each file that is new or has changed since last time."""

import hashlib
import io
import time
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress

from stream.model.calendar import day_of, months_of
from stream.nyiso.datasets import BadFileError, Dataset, DayFile, checked, has_only_titles
from stream.nyiso.destinations import Destination
from stream.nyiso.site import MOST_BYTES, Site

PENDING, FAILED = "not published yet", "failed"
# NYISO keeps a day's own file this long. All days are in the month's zip.
RECENT_DAYS = 7
OLD_DAYS_EVERY_S = 6 * 3600


class Fetcher:
    def __init__(
        self,
        site: Site,
        datasets: Sequence[Dataset],
        destination: Destination,
        complain: Callable[[str], None],
    ) -> None:
        self._site, self._datasets, self._destination = site, datasets, destination
        self._complain = complain
        self._delivered: dict[str, tuple[bytes, float]] = {}
        """By a day's path: the digest of its content, and when that was last seen."""
        self._zips: dict[str, zipfile.ZipFile | BadFileError | None] = {}

    async def go_over(self, first_day: int, end_day: int | None, outcomes: Counter[str]) -> None:
        """With no `end_day`, as far as NYISO publishes. Raises OutageError."""
        today = day_of(int(time.time()) // 60)
        end_day = end_day or max(today + 2, first_day + 1)
        # A month at a time bounds the memory. Recent days go together, whatever their months.
        recent_day = min(max(first_day, today - RECENT_DAYS + 1), end_day)
        months = months_of(first_day, recent_day) if first_day < recent_day else ()
        for days in (*(range(*month[1:]) for month in months), range(recent_day, end_day)):
            self._zips, files = {}, []
            for dataset in self._datasets:
                for day in range(days.start, min(days.stop, today + 1 + dataset.days_ahead)):
                    if file := await self._changed_file(dataset, day, today, outcomes):
                        files.append(file)
            outcomes += await self._destination.put(files)
            self._delivered |= {
                file.path: (_digest(file.content), time.monotonic()) for file in files
            }

    async def _changed_file(
        self, dataset: Dataset, day: int, today: int, outcomes: Counter[str]
    ) -> DayFile | None:
        path, is_recent = dataset.daily_path(day), day > today - RECENT_DAYS
        digest, seen_s = self._delivered.get(path, (None, 0))
        if digest and not is_recent and time.monotonic() - seen_s < OLD_DAYS_EVERY_S:
            return None
        try:
            if is_recent:
                content = await self._site.get(path)
                if content is None and day < today:
                    content = await self._from_zip(dataset, day)
            elif (content := await self._from_zip(dataset, day)) is None:
                content = await self._site.get(path)
            if content is None and day < today - 1:
                raise BadFileError("there is no such file, alone or in its month's zip")
            if content is None or (day >= today and has_only_titles(content)):
                outcomes[PENDING] += 1
            elif _digest(content) == digest:
                self._delivered[path] = _digest(content), time.monotonic()
            else:
                return self._checked(dataset, day, content)
        except BadFileError as error:
            outcomes[FAILED] += 1
            self._complain(f"{path}: {error}")
        return None

    def _checked(self, dataset: Dataset, day: int, content: bytes) -> DayFile:
        try:
            return checked(dataset, day, content, int(time.time()) // 60)
        except BadFileError:
            self._site.forget(dataset.daily_path(day))
            raise

    async def _from_zip(self, dataset: Dataset, day: int) -> bytes | None:
        path, name = dataset.monthly_path(day), dataset.daily_path(day).rpartition("/")[2]
        try:
            if path not in self._zips:
                content = await self._site.get(path)
                self._zips[path] = None if content is None else zipfile.ZipFile(io.BytesIO(content))
            if isinstance(month := self._zips[path], zipfile.ZipFile):
                with suppress(KeyError), month.open(name) as member:
                    return member.read(MOST_BYTES)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
            self._site.forget(path)
            month = self._zips[path] = BadFileError(f"{path} is cut off, or is no zip")
        except BadFileError as error:
            month = self._zips[path] = BadFileError(f"{path}: {error}")
        if isinstance(month, BadFileError):
            raise month
        return None


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()
