"""The long fault suite: `make chaos`, with options in ARGS."""

import random
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

import click

from tests.chaos.faults import FAULTS, NEED_THREE_BROKERS
from tests.chaos.sabotage import EDITS, copy_without
from tests.chaos.trial import run_trial
from tests.release.released import RELEASES, export
from tests.support import ROOT


@click.command(context_settings={"show_default": True})
@click.option("--seed", default=1, help="Fixes the input, the order of faults and their victims.")
@click.option("--rounds", default=6, type=click.IntRange(1), help="Each has every kind once.")
@click.option("--only", multiple=True, type=click.Choice(list(FAULTS)), help="Just these kinds.")
@click.option("--brokers", default="3", type=click.Choice(["1", "3"]))
@click.option("--without", type=click.Choice(list(EDITS)), help="Break a scratch copy; must fail.")
@click.option("--upgrade/--no-upgrade", default=True, help="Start on a release.")
@click.option("--release", "commit", default=[*RELEASES][-1], type=click.Choice(list(RELEASES)))
def chaos(seed, rounds, only, brokers, without, upgrade, commit):
    """Inject faults into real workers and brokers, then audit every bill."""
    kinds = [kind for kind in only or FAULTS if brokers == "3" or kind not in NEED_THREE_BROKERS]
    order = random.Random(seed)
    names = [name for _ in range(rounds) for name in order.sample(kinds, len(kinds))]
    folder = Path(tempfile.mkdtemp(prefix="wattledger-chaos-"))
    click.echo(f"logs are in {folder}, which is kept if the run fails")
    source = copy_without(without, folder / "source") if without else ROOT
    (folder / "release").mkdir()
    release = export(folder / "release", RELEASES[commit]) if upgrade else None
    outcome = run_trial(
        folder,
        names,
        seed=seed,
        brokers=int(brokers),
        source=source,
        release=release,
        say=click.echo,
    )
    for status, log in outcome.unplanned_exits:
        click.echo(f"a worker exited by itself with status {status}:\n{log}")
    for violation in outcome.violations[:20]:
        click.echo(violation)
    counts = {"faults": len(names), "unplanned exits": len(outcome.unplanned_exits)}
    click.echo(", ".join(f"{n:,} {what}" for what, n in (counts | outcome.counts).items()))
    if outcome.violations:
        sys.exit(f"FAILED: {dict(Counter(one.split(':')[0] for one in outcome.violations))}")
    shutil.rmtree(folder)
    click.echo("passed")


chaos()
