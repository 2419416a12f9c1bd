"""Prints columns of numbers, four characters at a time from tables.

The characters come padded with zero bytes, which may stand anywhere and are deleted afterwards.
"""

from typing import Any

import numpy as np

from stream.model.columns import Column, largest
from stream.model.exact import units_text

_FEW = 48


def _table(texts: list[str]) -> Column:
    return np.array(texts, "S4").view("<u4")


_INNER = [f"{number:04}" for number in range(10_000)]
_LEADING = list(map(str, range(10_000)))
# A group of the whole part, with 10,000 added if no digit stands before it.
_LAST_GROUP = _table(_INNER + _LEADING)
_GROUP = _table([*_INNER, "", *_LEADING[1:]])
_SIGNED_GROUP = {
    alone: _table(
        [
            sign + (one if alone or one != "0" else "")
            for sign in ("", "-")
            for one in _LEADING[:1000]
        ]
    )
    for alone in (False, True)
}
_DECIMALS = {
    (digits, point): _table([point + f"{number:0{digits}}" for number in range(10**digits)])
    for digits in (1, 2, 3)
    for point in ("", ".")
}


def words_needed(units: Column, places: int) -> int:
    return -(-places // 3) + 1 + len(str(largest(units) // 10**places)) // 4


def write(words: Column, units: Column, places: int) -> None:
    """Put each number in a row of at least `words_needed` zeroed words."""
    rest, word = abs(units), words_needed(units, places)
    while places:
        digits, word = min(places, 3), word - 1
        rest, group = _split(rest, 10**digits)
        places -= digits
        words[:, word] = _DECIMALS[digits, "" if places else "."][group]
    table = _LAST_GROUP
    while word := word - 1:
        rest, group = _split(rest, 10_000)
        words[:, word], table = table[group + 10_000 * (rest == 0)], _GROUP
    words[:, 0] = _SIGNED_GROUP[table is _LAST_GROUP][rest.astype(np.int64) + 1000 * (units < 0)]


def texts(units: Column, places: int) -> list[Any]:
    """`units_text` of each, or None for None."""
    if units.dtype == object or len(units) < _FEW:
        return [None if one is None else units_text(one, places) for one in units.tolist()]
    words = np.zeros((len(units), words_needed(units, places) + 1), "<u4")
    write(words, units, places)
    words[:, -1] = ord(" ")
    return words.tobytes().translate(None, b"\0").decode().split()


def _split(values: Column, base: int) -> tuple[Column, Column]:
    higher = values // base
    return higher, (values - higher * base).astype(np.int64, copy=False)
