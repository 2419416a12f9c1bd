"""Compare the working tree with the release: `python -m tests.release --seeds 200`.

The release's results are cached under ~/.cache/wattledger.
"""

import argparse
import json
import os
import re
import sys
import tempfile
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.release import checks, released
from tests.release.scenario import scenario

CHECKS = {"same": checks.same_input, "upgrade": checks.upgrade}


def check_seed(folder, options, seed):
    theirs, runs, crashes = released.results(folder, seed), [], []
    for name in [options.only] if options.only else CHECKS:
        try:
            for run in CHECKS[name](seed, theirs):
                runs.append(run)
        except Exception:
            crashes.append(f"seed {seed}, {name}: {traceback.format_exc()}")
    if options.out:
        save(options.out / f"seed-{seed}", seed, runs)
    return checks.failures(seed, runs, options.most) + crashes


def save(folder, seed, runs):
    folder.mkdir(parents=True, exist_ok=True)
    settings = dict(scenario(seed))
    lines = []
    for number, (kind, detail) in enumerate(settings.pop("steps")):
        details = [": ".join(one) for one in detail] if kind == "send" else [detail or ""]
        lines += (f"step {number} {kind} {one}\n" for one in details)
    (folder / "steps.txt").write_text(f"{settings}\n{''.join(lines)}", encoding="utf-8")
    for name, *outcomes in runs:
        for side, outcome in zip(("release", "ours"), outcomes, strict=True):
            text = json.dumps(outcome, indent=1, sort_keys=True, ensure_ascii=False)
            stem = re.sub(r"\W+", "-", name)
            (folder / f"{stem}.{side}.json").write_text(text, encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.release", description=__doc__)
    parser.add_argument("--seeds", type=int, default=200, help="how many")
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--only", choices=CHECKS)
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="1 stays in this process")
    parser.add_argument("--most", type=int, default=3, help="differences shown for each run")
    parser.add_argument("--out", type=Path, help="save each seed's steps and both outcomes here")
    options = parser.parse_args()

    began, failed = time.monotonic(), []
    seeds = range(options.first, options.first + options.seeds)
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(options.jobs) as pool:
        try:
            check = partial(check_seed, released.export(folder), options)
        except released.NoHistoryError as error:
            parser.error(str(error))
        each = map if 1 in (options.jobs, options.seeds) else pool.map
        for seed, lines in zip(seeds, each(check, seeds), strict=True):
            if lines:
                failed.append(seed)
                print(*lines, sep="\n", flush=True)
    took_s = time.monotonic() - began
    print(f"{len(seeds) - len(failed)} of {len(seeds)} seeds agree, in {took_s:.0f} s")
    if failed:
        print("these differ:", *failed)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
