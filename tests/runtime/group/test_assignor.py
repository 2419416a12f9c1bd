import random

import pytest

from stream.runtime.group.assignor import share


@pytest.mark.parametrize("seed", range(5))
def test_every_partition_has_one_owner_and_shares_differ_by_at_most_one(seed):
    draw = random.Random(seed)
    for _ in range(200):
        partitions = draw.randint(1, 16)

        def some(partitions=partitions):
            return draw.sample(range(partitions + 2), draw.randint(0, partitions))

        shares = share(partitions, {f"w{n}": (some(), some()) for n in range(draw.randint(1, 7))})
        assert sorted(one for owned in shares.values() for one in owned) == list(range(partitions))
        sizes = [len(owned) for owned in shares.values()]
        assert max(sizes) - min(sizes) <= 1


def test_a_joining_worker_takes_only_what_evenness_needs():
    shares = share(4, {"a": ([0, 1], [0, 1]), "b": ([2, 3], [2, 3]), "new": ([], [])})
    assert shares == {"a": [0, 1], "b": [2], "new": [3]}


def test_a_restarted_worker_gets_back_the_partitions_on_its_disk():
    shares = share(4, {"stayed": ([0, 1, 2, 3], [0, 1, 2, 3]), "restarted": ([], [1, 0])})
    assert sorted(shares["restarted"]) == [0, 1]
