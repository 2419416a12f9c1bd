"""Each release's code, taken from git, and what it makes of a seed."""

import gzip
import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from tests.release import format_2_books, scenario
from tests.release.corrected import Corrected
from tests.release.corrections import Corrections
from tests.support.processes import ROOT, environment

PLAYER = Path(__file__).with_name("player.py")
# -P keeps the working tree off the path.
PYTHON = (sys.executable, "-P")
TIMEOUT_S = 120


class Release(NamedTuple):
    commit: str
    format: int
    scenario: Callable
    """From a seed to a book that has all that the release can take."""
    corrected: type
    """Sets aside what has been corrected since."""
    seeds: range
    """Those that pytest runs."""


FORMAT_1 = Release("100c0e0", 1, scenario.scenario, Corrected, range(12))
FORMAT_2 = Release("3b8901b", 2, format_2_books.scenario, Corrections, range(6))
RELEASES = {release.commit: release for release in (FORMAT_1, FORMAT_2)}


class NoHistoryError(Exception):
    pass


def export(folder, release=FORMAT_1):
    """Put the release's packages in a folder, and return it."""
    command = ["git", "-C", ROOT, "archive", release.commit, "stream", "agents", "pyproject.toml"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True, timeout=TIMEOUT_S)
    except (FileNotFoundError, subprocess.CalledProcessError):
        raise NoHistoryError(f"needs git and the history back to commit {release.commit}") from None
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True, timeout=TIMEOUT_S)
    return Path(folder)


def results(release, folder, seed):
    """What `player` prints on the release. It is cached until the scenario or the player change."""
    given = json.dumps(release.scenario(seed)).encode()
    digest = hashlib.sha256(given + PLAYER.read_bytes()).hexdigest()[:16]
    path = _cache(release) / f"{seed}-{digest}.json.gz"
    try:
        return json.loads(gzip.decompress(path.read_bytes()))
    except FileNotFoundError:
        pass
    done = subprocess.run(
        [*PYTHON, PLAYER, folder],
        input=given,
        capture_output=True,
        env=environment({"PYTHONPATH": str(folder)}),
        timeout=TIMEOUT_S,
    )
    assert done.returncode == 0, f"seed {seed}: the release failed:\n{done.stderr.decode()}"
    for stale in path.parent.glob(f"{seed}-*.json.gz"):
        stale.unlink(missing_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_bytes(gzip.compress(done.stdout, 3))
    draft.replace(path)
    return json.loads(done.stdout)


def _cache(release):
    home = Path(os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = home / "wattledger" / f"release-{release.commit}"
    folder.mkdir(parents=True, exist_ok=True)
    return folder
