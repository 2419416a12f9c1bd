"""A desk that is behind drops the accruals that later ones replace."""

import random

from stream.desk.intake.backlog import Backlog


def test_resuming_after_any_batch_loses_no_newest_accrual():
    rng, backlog, log, stored = random.Random(1), Backlog(), [], {}
    for _ in range(200):
        fetched = [
            (len(log) + n, b"%d" % rng.randrange(30), b"x") for n in range(rng.randint(1, 9))
        ]
        log += fetched
        backlog.add(0, fetched)
        taken = backlog.take(3)[0]
        assert taken == sorted(taken)
        stored |= {key: offset for offset, key, _ in taken}
        resumed = stored | {key: offset for offset, key, _ in log[taken[-1][0] + 1 :]}
        assert resumed == {key: offset for offset, key, _ in log}
        assert len(backlog) <= 30
    assert backlog.first_offset(0) > taken[-1][0]
