"""Shares partitions among workers: evenly, and where their rows already are.

Faust's own assignor can leave a worker idle, and knows nothing of what is on disk.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import orjson
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment,
    ConsumerProtocolMemberMetadata,
)


def share(
    partitions: int, wishes: Mapping[str, tuple[list[int], list[int]]]
) -> dict[str, list[int]]:
    """Each member's partitions. `wishes` gives (those that it just owned, those on its disk)."""
    fewest, larger_shares = divmod(partitions, len(wishes))
    shares: dict[str, list[int]] = {member: [] for member in sorted(wishes)}
    free = set(range(partitions))

    def grant(member: str, wanted: Iterable[int], most: int) -> None:
        for partition in wanted:
            larger = sum(len(numbers) > fewest for numbers in shares.values())
            room = fewest + (larger < larger_shares)
            if partition in free and len(shares[member]) < min(most, room):
                shares[member].append(partition)
                free.remove(partition)

    # A returning worker picks first from its disk, or the others would keep just those.
    for member, (owned, on_disk) in sorted(wishes.items()):
        grant(member, () if owned else on_disk, fewest)
    for most in (fewest, fewest + 1):
        for member in shares:
            grant(member, wishes[member][0], most)
    for most in (fewest, fewest + 1):
        for member in shares:
            grant(member, [*wishes[member][1], *sorted(free)], most)
    return shares


class Assignor:
    """A partition number is one worker's in every topic. The prices topic goes with number 0."""

    name = "wattledger"
    version = 0

    def __init__(
        self, partitions: int, prices_topic: str, on_disk: Callable[[], list[int]]
    ) -> None:
        self._partitions, self._prices_topic, self._on_disk = partitions, prices_topic, on_disk
        self._owned: list[int] = []

    def metadata(self, topics: Iterable[str]) -> Any:
        wishes = orjson.dumps([self._owned, self._on_disk()])
        return ConsumerProtocolMemberMetadata(self.version, list(topics), wishes)

    def assign(self, cluster: object, members: Mapping[str, Any]) -> dict[str, Any]:
        wishes = {member: orjson.loads(about.user_data)[:2] for member, about in members.items()}
        assignments = {}
        for member, numbers in share(self._partitions, wishes).items():
            by_topic = [
                (
                    topic,
                    [number for number in numbers if topic != self._prices_topic or number == 0],
                )
                for topic in sorted(members[member].subscription)
            ]
            assignments[member] = ConsumerProtocolMemberAssignment(self.version, by_topic, b"")
        return assignments

    def on_assignment(self, assignment: Any) -> None:
        self._owned = sorted({place.partition for place in assignment.partitions()})
