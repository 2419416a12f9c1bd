"""The sheets of an xlsx workbook as rows of text."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any

from stream.formats.findings import FileError
from stream.formats.sources import Source
from stream.formats.text.delimited import Row

_ZERO_PADDED = re.compile(r"0{2,}")
_HALF_SECOND = timedelta(milliseconds=500)
_FIRST_REAL_DAY = date(1905, 1, 1)


def sheet_names(source: Source) -> tuple[list[str], list[str]]:
    """The visible sheets and the hidden ones."""
    with _opened(source) as book:
        states = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    return [name for name in states if states[name]], [name for name in states if not states[name]]


def sheet_rows(source: Source, name: str) -> Iterator[Row]:
    with _opened(source) as book:
        sheet = book[name]
        # Some writers declare too small a range, which would cut the table short.
        sheet.reset_dimensions()
        for line, cells in enumerate(sheet.iter_rows(), 1):
            yield line, [_text(cell) for cell in cells]


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    # Imported here to keep other commands quick. With defusedxml present it refuses entities.
    import openpyxl
    from defusedxml import DefusedXmlException

    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        with (
            source.open() as file,
            closing(
                openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            ) as book,
        ):
            yield book
    except Exception as error:  # openpyxl lets every kind of exception out of a damaged file.
        if isinstance(error, DefusedXmlException) or isinstance(
            error.__cause__, DefusedXmlException
        ):
            raise FileError("the workbook declares XML entities, which are refused") from None
        cause = str(error).partition("\n")[0][:200]
        raise FileError(f"not a readable xlsx workbook: {cause}") from None


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return value.strip(" \t\r\n\0\xa0")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        # A spreadsheet keeps 15 digits, and shows an id such as 00123 through its format.
        digits = f"{value:.15g}".upper()
        padded = _ZERO_PADDED.fullmatch(cell.number_format or "")
        return digits.zfill(len(padded[0])) if padded else digits
    if isinstance(value, datetime):
        if value.date() >= _FIRST_REAL_DAY:
            return (value + _HALF_SECOND).isoformat(" ", "seconds").removesuffix(" 00:00:00")
        # A time of 24:00 is stored as one whole day, and comes back as the calendar's first.
        value = value.time() if value.time() != time() else timedelta(days=1)
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.combine(date.min, time())
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}".removesuffix(":00")
    return str(value)
