"""Compare the working tree with the releases: `python -m tests.release --seeds 200`.

The releases' results are cached under ~/.cache/wattledger.
"""

import argparse
import json
import os
import re
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.release import checks, player, released
from tests.release.checks import CHECKS


def check_seed(release, folder, options, seed):
    """The differences, and how many accounts each correction set aside."""
    theirs, runs, crashes = released.results(release, folder, seed), [], []
    trial = checks.Trial(release, seed, theirs, corrections=not options.no_corrections)
    for name in [options.only] if options.only else CHECKS:
        try:
            for run in CHECKS[name](trial):
                runs.append(run)
        except Exception:
            crashes.append(f"seed {seed}, {name}: {traceback.format_exc()}")
    if options.out:
        save(options.out / release.commit / f"seed-{seed}", release.scenario(seed), runs)
    counts = {name: len(accounts) for name, accounts in trial.set_aside.items()}
    total = len(player.accounts(release.scenario(seed)))
    return checks.failures(seed, runs, options.most) + crashes, counts, total


def save(folder, scenario, runs):
    folder.mkdir(parents=True, exist_ok=True)
    settings = dict(scenario)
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


def check_release(release, options):
    """Print how it went, and return the seeds that differ."""
    began, failed, set_aside, accounts = time.monotonic(), [], Counter(), 0
    seeds = range(options.first, options.first + options.seeds)
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(options.jobs) as pool:
        check = partial(check_seed, release, released.export(folder, release), options)
        each = map if 1 in (options.jobs, options.seeds) else pool.map
        for seed, (lines, counts, total) in zip(seeds, each(check, seeds), strict=True):
            set_aside.update(counts)
            accounts += total
            if lines:
                failed.append(seed)
                print(*(f"{release.commit}, {line}" for line in lines), sep="\n", flush=True)
    agreed, took_s = len(seeds) - len(failed), time.monotonic() - began
    print(f"{release.commit}: {agreed} of {len(seeds)} seeds agree, in {took_s:.0f} s")
    for name, count in set_aside.items() if not options.no_corrections else ():
        print(f"  {name}: {count} of {accounts} accounts set aside, wholly or in part")
    if failed:
        print("  these differ:", *failed)
    return failed


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.release", description=__doc__)
    parser.add_argument("--release", choices=released.RELEASES, help="default: each in turn")
    parser.add_argument("--no-corrections", action="store_true", help="show the raw differences")
    parser.add_argument("--seeds", type=int, default=200, help="how many")
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--only", choices=CHECKS)
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="1 stays in this process")
    parser.add_argument("--most", type=int, default=3, help="differences shown for each run")
    parser.add_argument("--out", type=Path, help="save each seed's steps and both outcomes here")
    options = parser.parse_args()
    commits = [options.release] if options.release else released.RELEASES
    try:
        failed = [check_release(released.RELEASES[commit], options) for commit in commits]
    except released.NoHistoryError as error:
        parser.error(str(error))
    return 1 if any(failed) else 0


if __name__ == "__main__":
    sys.exit(main())
