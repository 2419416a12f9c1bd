"""Joins many short pieces of text, with no Python object for each."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from stream.model.columns import Column, offsets, ranges

# What is copied at once should fit in the CPU's cache.
_BYTES_AT_ONCE = 1 << 18


class Pieces(NamedTuple):
    """Ranges of a pool of bytes."""

    pool: Column
    start: Column
    size: Column

    @classmethod
    def of(cls, texts: Sequence[bytes]) -> "Pieces":
        size = np.fromiter(map(len, texts), np.int64, len(texts))
        return cls(np.frombuffer(b"".join(texts), np.uint8), offsets(size), size)

    @classmethod
    def pooled(cls, parts: Sequence["Pieces"]) -> "Pieces":
        """All their pieces, in turn."""
        bases = offsets(np.array([len(part.pool) for part in parts])).tolist()
        start = np.concatenate([part.start + base for part, base in zip(parts, bases, strict=True)])
        pools, _, sizes = zip(*parts, strict=True)
        return cls(np.concatenate(pools), start, np.concatenate(sizes))

    def at(self, places: Column) -> "Pieces":
        return Pieces(self.pool, self.start.take(places), self.size.take(places))

    def each(self) -> Iterator[bytes]:
        edges = map(slice, self.start.tolist(), (self.start + self.size).tolist())
        return map(bytes, map(self.pool.data.__getitem__, edges))

    def joined(self, width: int) -> Column:
        """End to end."""
        return self.laid(offsets(self.size), int(self.size.sum()), width)

    def laid(self, target: Column, length: int, width: int) -> Column:
        """A text that has them at rising positions, and anything between.

        Each is copied as `width` bytes, in order, so that the next overwrites its surplus. That is
        quickest where `width` is a little over the size of most.
        """
        pool, start, size = self
        if start.max(initial=0) + width > len(pool):
            pool = np.concatenate((pool, np.zeros(width, np.uint8)))
        text = np.empty(length + width, np.uint8)
        source, spots = (
            np.ndarray(len(array) - width + 1, f"V{width}", array, strides=1)
            for array in (pool, text)
        )
        copies = [(target, start)]
        if len(long := (size > width).nonzero()[0]):
            # The last step of a long one ends where it does.
            owner, step = ranges(np.ones_like(long), (size[long] - 1) // width)
            shift = np.minimum(step * width, size[long][owner] - width)
            copies.append((target[long][owner] + shift, start[long][owner] + shift))
        for to, at in copies:
            for first in range(0, len(to), count := _BYTES_AT_ONCE // width):
                spots[to[first : first + count]] = source[at[first : first + count]]
        return text[:length]


class Printed(NamedTuple):
    """Records that have yet to be joined. The first piece of each is its key."""

    pieces: Pieces
    first_piece: Column
    key_size: Column
    value_size: Column
    """A size of -1 is a null."""
    width: int

    @classmethod
    def of(cls, records: Sequence[tuple[bytes | None, bytes | None]]) -> "Printed":
        parts = list(chain.from_iterable(records))
        pieces = Pieces.of([part or b"" for part in parts])
        sizes = pieces.size.copy()
        sizes[[at for at in (sizes == 0).nonzero()[0].tolist() if parts[at] is None]] = -1
        return cls(pieces, np.arange(0, len(parts), 2), sizes[::2], sizes[1::2], 256)

    def between(self, first: int, end: int) -> "Printed":
        (pool, start, size), edges = self.pieces, np.append(self.first_piece, len(self.pieces.size))
        own = slice(edges[first], edges[end])
        sizes = (self.key_size[first:end], self.value_size[first:end])
        return Printed(
            Pieces(pool, start[own], size[own]), edges[first:end] - own.start, *sizes, self.width
        )

    def each_key(self) -> Iterator[bytes]:
        return self.pieces.at(self.first_piece).each()

    def each_value(self) -> Iterator[bytes]:
        start = (self.key_size + self.value_size).cumsum() - self.value_size
        return Pieces(self.pieces.joined(self.width), start, self.value_size).each()


class PrintedRecords:
    """Keys and values, kept as they were printed."""

    def __init__(self, parts: Iterable[Printed] = ()) -> None:
        self.parts = list(parts)

    def __len__(self) -> int:
        return sum(len(part.key_size) for part in self.parts)

    def __iter__(self) -> Iterator[tuple[bytes, bytes]]:
        for part in self.parts:
            yield from zip(part.each_key(), part.each_value(), strict=True)
