"""Gives notices, and bounds a flood of them."""

from collections import Counter

from stream.ledger.storage.shapes import Header
from stream.model.output import Noticed

MOST_OF_A_KIND_A_MINUTE = 100


class Notices:
    def __init__(self, header: Header) -> None:
        self._left_out = header.notices_left_out
        self._minute, self._counts = 0, Counter[str]()
        self.given: list[Noticed] = []

    def has_room(self, kind: str, now_s: int) -> bool:
        """For one more, which is counted either way."""
        if self._minute != now_s // 60:
            self._minute, self._counts = now_s // 60, Counter()
        self._counts[kind] += 1
        if self._counts[kind] > MOST_OF_A_KIND_A_MINUTE:
            self._left_out[kind] = self._left_out.get(kind, 0) + 1
        return self._counts[kind] <= MOST_OF_A_KIND_A_MINUTE

    def tell_left_out(self) -> None:
        for kind, count in self._left_out.items():
            text = f"{count:,} more {'notice' if count == 1 else 'notices'} of this kind left out"
            self.given.append(Noticed(kind, text, left_out=count))
        self._left_out.clear()
