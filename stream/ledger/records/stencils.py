"""Prints many records at once, without building each as an object.

A stencil is cut from a record of the declared shape that has holes for what varies. Filling lays
the stencils end to end, writes all the numbers into them as arrays, and then adds the rest.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from operator import mod
from typing import Any, NamedTuple

import msgspec
import numpy as np

from stream.ledger.records.printer import encode
from stream.ledger.records.shapes import Shape
from stream.model import digits
from stream.model.columns import Column, objects, offsets, ranges

Numbers = Mapping[str, tuple[Column, int]]
"""By hole: a number for each such hole in turn, in units of its last place, and its places."""

_FEWEST_WORDS = 3


def figure(name: str) -> Any:
    """A hole for a number that is printed as a string."""
    return msgspec.Raw(f'"\0{name}\0"')


def hole(name: str) -> Any:
    """A hole for a whole number, or for any other value."""
    return msgspec.Raw(f"\0{name}\0")


class _Cut(NamedTuple):
    text: bytes
    offsets: Column
    numbers: Column


class Stencil:
    def __init__(self, record: Shape) -> None:
        parts = encode(record).replace(b"%", b"%%").split(b"\0")
        self._literals, self.holes = parts[::2], [name.decode() for name in parts[1::2]]
        self._cuts: dict[int, _Cut] = {}

    def cut(self, numbers: list[str], words: int) -> _Cut:
        if words not in self._cuts:
            text, places = self._literals[0], []
            for name, literal in zip(self.holes, self._literals[1:], strict=True):
                if name in numbers:
                    places.append((len(text), numbers.index(name)))
                text += (bytes(4 * words) if name in numbers else b"%b") + literal
            at, number = np.array(places).T
            self._cuts[words] = _Cut(text + b"\n", at, number.astype(np.uint8))
        return self._cuts[words]


def fill(
    stencils: list[Stencil], chosen: Column, numbers: Numbers, others: Mapping[str, Iterable[bytes]]
) -> Iterator[bytes]:
    """A record for each place in `chosen`. Every stencil has a hole for each of `others`: JSON."""
    # Numbers with the same places are printed together, since each call has a fixed cost.
    names = sorted(numbers, key=lambda name: numbers[name][1])
    alike = [
        (np.concatenate([numbers[name][0] for name in group]), places)
        for places, group in groupby(names, lambda name: numbers[name][1])
    ]
    words = max(_FEWEST_WORDS, *(digits.words_needed(*one) for one in alike))
    printed, end = np.zeros((sum(len(units) for units, _ in alike), words), "<u4"), 0
    for units, places in alike:
        digits.write(printed[end : (end := end + len(units))], units, places)

    texts, at, number = zip(*(one.cut(names, words) for one in stencils), strict=True)
    sizes, counts = (np.array(list(map(len, each))) for each in (texts, at))
    record, holes = ranges(offsets(counts)[chosen], counts[chosen])
    positions = offsets(sizes[chosen])[record] + np.concatenate(at)[holes]
    page = bytearray().join(objects(texts)[chosen].tolist())
    # An item that starts at every byte, so that one assignment reaches all the holes.
    spots = np.ndarray(len(page) - 4 * words + 1, f"V{4 * words}", page, strides=1)
    spots[positions[np.concatenate(number)[holes].argsort(kind="stable")]] = printed.view(
        spots.dtype
    )[:, 0]

    text = bytes(page.translate(None, b"\0"))
    ends = (np.frombuffer(text, np.uint8) == ord("\n")).nonzero()[0]
    lines = map(text.__getitem__, map(slice, [0, *(ends[:-1] + 1).tolist()], ends.tolist()))
    values = (others[name] for name in stencils[0].holes if name in others)
    return map(mod, lines, zip(*values, strict=True))
