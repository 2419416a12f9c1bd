"""Keeping users' text as text in a spreadsheet."""

import re

_FORMULA = re.compile(r"\s*[=+\-@']|[\t\r]")
_NUMBER_OR_DATE = re.compile(r"[\s$(.]*\d[\d\s.,/:%)eE+-]*")
_SHORT_INTEGER = re.compile(r"[1-9]\d{0,10}")
_NEGATIVE_FIGURE = re.compile(r"-\d+(\.\d+)?")


def safe_cell(cell: str, is_users_text: bool) -> str:
    """Put an apostrophe before what a spreadsheet would run, and users' text it would reformat.

    No column runs as a formula, so it does little harm to overlook that one holds users' text.
    """
    if is_users_text:
        reformatted = _NUMBER_OR_DATE.fullmatch(cell) and not _SHORT_INTEGER.fullmatch(cell)
        return f"'{cell}" if reformatted or _FORMULA.match(cell) else cell
    return f"'{cell}" if _FORMULA.match(cell) and not _NEGATIVE_FIGURE.fullmatch(cell) else cell
