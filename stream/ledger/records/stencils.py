"""Prints many records at once, without building each as an object.

A stencil is cut from a record of the declared shape that has holes for what varies. Filling lays
the stencils end to end, and splices a piece of text into each hole.
"""

from collections import Counter
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import msgspec
import numpy as np

from stream.ledger.records.printer import encode
from stream.ledger.records.shapes import Shape
from stream.model import digits
from stream.model.columns import Column, offsets, ranges
from stream.model.splicing import Pieces, Printed

Numbers = Mapping[str, tuple[Column, int]]
"""By hole: a number for each such hole in turn, in units of its last place, and its places."""

KEY = "key"
"""The hole that every stencil starts with."""
_PIECE_BYTES = 64


def figure(name: str) -> Any:
    """A hole for a number or a text that is printed as a string."""
    return with_holes("{}", name)


def with_holes(text: str, *names: str) -> Any:
    """A string that needs no escapes, with a hole at each `{}`."""
    return msgspec.Raw('"' + text.format(*(f"\0{name}\0" for name in names)) + '"')


def hole(name: str) -> Any:
    """A hole for a whole number, or for any other value."""
    return msgspec.Raw(f"\0{name}\0")


class Stencil:
    """Its pieces in order. Each is the so-manyth of its field, and field 0 is the fixed text."""

    def __init__(self, record: Shape, fields: list[str]) -> None:
        parts, texts, pieces = encode(record).split(b"\0"), list[bytes](), []
        counts = Counter[int]()
        for name, text in zip([KEY.encode(), *parts[1::2]], parts[::2], strict=True):
            short = [text[at : at + _PIECE_BYTES] for at in range(0, len(text), _PIECE_BYTES)]
            texts += short
            for field in (1 + fields.index(name.decode()), *[0] * len(short)):
                pieces.append((field, counts[field]))
                counts[field] += 1
        self.fixed, (self.field, self.number) = Pieces.of(texts), np.array(pieces).T
        self.counts = np.array([0, *(counts[field + 1] for field in range(len(fields)))])


def fields_of(numbers: Numbers, texts: Mapping[str, Pieces]) -> list[str]:
    """In the order that stencils must be cut for."""
    return [*sorted(numbers, key=lambda name: numbers[name][1]), *texts]


def fill(
    stencils: list[Stencil], chosen: Column, numbers: Numbers, texts: Mapping[str, Pieces]
) -> Printed:
    """A record for each place in `chosen`."""
    names = fields_of(numbers, {})
    # Numbers with the same places are printed together, since each call has a fixed cost.
    figures = [
        digits.printed(np.concatenate([numbers[name][0] for name in group]), places)
        for places, group in groupby(names, lambda name: numbers[name][1])
    ]
    fixed = [stencil.fixed for stencil in stencils]
    pieces = Pieces.pooled([*fixed, *figures, *texts.values(), Pieces.of([bytes(_PIECE_BYTES)])])
    fixed_counts = np.array([len(text.size) for text in fixed])
    lengths = [fixed_counts.sum(), *(len(numbers[name][0]) for name in names)]
    lengths += (len(text.size) for text in texts.values())

    # By field and record, the place of its first piece.
    counts = np.array([stencil.counts for stencil in stencils]).T.take(chosen, axis=1)
    firsts = counts.cumsum(axis=1) - counts + offsets(np.array(lengths))[:, None]
    firsts[0] = offsets(fixed_counts)[chosen]
    sizes = np.array([len(stencil.field) for stencil in stencils])
    record, at = ranges(offsets(sizes)[chosen], sizes[chosen])
    record += (np.concatenate([stencil.field for stencil in stencils]) * len(chosen)).take(at)
    places = firsts.take(record)
    places += np.concatenate([stencil.number for stencil in stencils]).take(at)
    laid, key_size = pieces.at(places), texts[KEY].size
    value_size = np.add.reduceat(laid.size, offsets(sizes[chosen])) - key_size
    return Printed(laid, offsets(sizes[chosen]), key_size, value_size, _PIECE_BYTES)
