"""Prints columns of numbers, four characters at a time from tables."""

from typing import Any

import numpy as np

from stream.model.columns import Column
from stream.model.exact import units_text
from stream.model.splicing import Pieces

_FEW = 48


def _table(texts: list[str]) -> Column:
    return np.array(texts, "S4").view("<u4")


_DIGITS = _table([f"{number:04}" for number in range(10_000)])
_WITH_POINT = [
    _table(
        [f"{number:03}"[: 3 - after] + "." + f"{number:03}"[3 - after :] for number in range(1000)]
    )
    for after in range(4)
]
"""By how many of the three digits follow it."""


def printed(units: Column, places: int, then: bytes = b"") -> Pieces:
    """Numbers in units of their last place. Each is followed by `then`, of up to four bytes."""
    rest = abs(units)
    count, size = len(str(rest.max(initial=10**places))), np.full(len(units), places + 1, np.uint8)
    if units.dtype == object:
        texts = (units_text(number, places) if places else str(number) for number in units.tolist())
        return Pieces.of([text.encode() + then for text in texts])
    for power in range(places + 1, count):
        size += rest >= 10**power
    # With room for a point and a sign.
    words = np.empty((len(units), (count + 5) // 4 + bool(then)), "<u4")
    last = words.shape[1] - 1 - bool(then)
    rest = rest.astype(np.uint32) if count < 10 else rest
    for word in range(last + 1):
        table = _WITH_POINT[places % 4] if places and word == places // 4 else _DIGITS
        higher = rest // len(table)
        words[:, last - word], rest = table.take(rest - higher * len(table)), higher
    if then:
        words[:, -1] = _table([then.decode()])
    is_negative, pool = units < 0, words.view(np.uint8).ravel()
    shown = (size + is_negative + bool(places)).astype(np.int64)
    start = np.arange(4 * last + 4, len(pool) + 1, 4 * words.shape[1]) - shown
    pool[start[is_negative]] = ord("-")
    return Pieces(pool, start, shown + len(then))


def shortest(micros: Column, then: bytes, in_full: Column) -> Pieces:
    """Millionths, with one decimal or as many as they need, except those wanted `in_full`."""
    if micros.dtype == object:
        texts = (units_text(micro, 6) for micro in micros.tolist())
        short = (
            text if full else text[:-5] + text[-5:].rstrip("0")
            for text, full in zip(texts, in_full, strict=True)
        )
        return Pieces.of([text.encode() + then for text in short])
    units, places = micros, 6
    if not in_full.any() and ((thousandths := micros // 1000) * 1000 == micros).all():
        units, places = thousandths, 3
    pieces, rest, zeros = printed(units, places, then), abs(units), np.zeros(len(units), np.uint8)
    for power in range(1, places):
        zeros += rest // 10**power * 10**power == rest
    pieces.size[:] -= zeros * ~in_full
    words = np.ndarray(max(len(pieces.pool) - 3, 0), "<u4", pieces.pool, strides=1)
    words[pieces.start + pieces.size - len(then)] = _table([then.decode()])
    return pieces


def texts(units: Column, places: int) -> list[Any]:
    """`units_text` of each, or None for None."""
    if units.dtype == object or len(units) < _FEW:
        return [None if number is None else units_text(number, places) for number in units.tolist()]
    return printed(units, places, b" ").joined(32).tobytes().decode().split()
