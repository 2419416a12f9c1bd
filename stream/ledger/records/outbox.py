"""What a partition has to publish at its next commit."""

from collections import Counter

from stream.model.output import Changes, Noticed

MOST_NOTICES_OF_A_KIND_A_MINUTE = 100


class Outbox:
    """`left_out` counts the notices that a flood has kept back, by kind. It is stored."""

    def __init__(self, left_out: dict[str, int]) -> None:
        self.changes, self._left_out = Changes(), left_out
        self._minute, self._counts = 0, Counter[str]()

    def take(self) -> Changes:
        changes, self.changes = self.changes, Changes()
        return changes

    def give_notice(self, notice: Noticed, now_s: int) -> None:
        if self.has_room(notice.kind, now_s):
            self.changes.notices.append(notice)

    def has_room(self, kind: str, now_s: int) -> bool:
        """For one more notice, which is counted either way."""
        if self._minute != now_s // 60:
            self._minute, self._counts = now_s // 60, Counter()
        self._counts[kind] += 1
        if self._counts[kind] > MOST_NOTICES_OF_A_KIND_A_MINUTE:
            self._left_out[kind] = self._left_out.get(kind, 0) + 1
        return self._counts[kind] <= MOST_NOTICES_OF_A_KIND_A_MINUTE

    def tell_left_out(self) -> None:
        for kind, count in self._left_out.items():
            text = f"{count:,} more {'notice' if count == 1 else 'notices'} of this kind left out"
            self.changes.notices.append(Noticed(kind, text, left_out=count))
        self._left_out.clear()
