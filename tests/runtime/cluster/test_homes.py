import random

from stream.runtime.cluster.homes import home_partitions
from stream.runtime.cluster.topics import home_partition


def test_many_ids_at_once_go_where_java_sends_each():
    rng = random.Random(1)
    keys = ["".join(rng.choices("A0-é電🔌", k=rng.randint(1, 128))).encode() for _ in range(500)]
    for some in (keys, keys[:1], [b"abc"], []):
        assert home_partitions(some, 24).tolist() == [home_partition(key, 24) for key in some]
