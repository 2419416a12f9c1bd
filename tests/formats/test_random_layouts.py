"""The reader returns the series that was written, or refuses, and never another.

`python -m tests.formats.test_random_layouts 5000` tries more seeds, and says how each came out.
"""

import random
import re
import sys
import tempfile
from collections import Counter
from decimal import Decimal
from pathlib import Path

import pytest

from tests.formats.layouts import METER, OTHER_METER, Layout
from tests.formats.reading import read_paths, write

SEEDS_A_TEST = 50
NO_FLAG, WITH_FLAGS, REFUSED = "with no flag", "with the flags that refusals named", "refused"


def outcome(seed, folder):
    """Answers each refusal truly, as the file's owner would. Raises if the file is misread."""
    written = Layout(random.Random(seed)).written()
    path, flags = write(folder / "download.csv", written.text.encode()), {"account": "A"}
    while (result := read_paths(path, **flags)).refusal:
        named = [one.replace("-", "_") for one in re.findall(r"--([a-z-]+)", result.refusal)]
        new = [one for one in named if one in written.answers and one not in flags]
        if not new:
            return REFUSED
        flags[new[0]] = written.answers[new[0]]
    place = f"seed {seed}: {written.choices} with {flags}"
    assert not result.rejections, place
    owners = {one.get("meter") for one in result.events}
    assert owners in ({None}, {METER, OTHER_METER}), place
    whose = {"meter": METER} if METER in owners else {"account": "A"}
    read = {start: Decimal(str(kwh)) for start, kwh in result.values(**whose).items()}
    assert read == written.kwh, place
    assert result.values(estimated=True, **whose).keys() == written.estimated, place
    return NO_FLAG if len(flags) == 1 else WITH_FLAGS


@pytest.mark.parametrize("first", range(0, 6 * SEEDS_A_TEST, SEEDS_A_TEST))
def test_a_known_series_is_read_back_from_any_layout(first, tmp_path):
    outcomes = Counter(outcome(seed, tmp_path) for seed in range(first, first + SEEDS_A_TEST))
    assert outcomes[NO_FLAG] > SEEDS_A_TEST / 2
    assert not outcomes[REFUSED]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(Counter(outcome(seed, Path(scratch)) for seed in range(int(sys.argv[1]))))
