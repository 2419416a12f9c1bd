"""Accruals that have been fetched and not yet stored.

Fetching one costs a small part of storing it. So a desk that is behind reads ahead, and drops
each accrual that a later one replaces, as Kafka's compaction would. However long a burst is, the
desk is then current one pass over the accounts after its end.
"""

from collections import defaultdict
from itertools import islice

from stream.model.output import Message

MOST_BYTES = 400 << 20
_BYTES_BESIDE_A_VALUE = 250


class Backlog:
    def __init__(self) -> None:
        self._waiting: defaultdict[int, dict[bytes | None, Message]] = defaultdict(dict)
        """By partition and key, in the order of their offsets."""
        self._message_bytes = 0

    def __len__(self) -> int:
        return sum(map(len, self._waiting.values()))

    @property
    def is_full(self) -> bool:
        return len(self) * (self._message_bytes + _BYTES_BESIDE_A_VALUE) >= MOST_BYTES

    def add(self, partition: int, messages: list[Message]) -> None:
        waiting = self._waiting[partition]
        for message in messages:
            waiting.pop(message[1], None)
            waiting[message[1]] = message
        self._message_bytes = sum(len(message[2]) for message in messages) // len(messages)

    def take(self, most: int) -> dict[int, list[Message]]:
        """The oldest of each partition. All before them have been taken, or been replaced."""
        busy, taken = {at: messages for at, messages in self._waiting.items() if messages}, {}
        for partition, waiting in busy.items():
            keys = list(islice(waiting, max(most // len(busy), 1)))
            taken[partition] = list(map(waiting.pop, keys))
        return taken

    def first_offset(self, partition: int) -> int | None:
        return next((message[0] for message in self._waiting[partition].values()), None)
