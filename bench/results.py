"""The results file: readings a second at the top, and each measure's figures under `measures`."""

import json
import os
import platform
import subprocess
from datetime import UTC, datetime
from pathlib import Path

from bench.processes import ROOT
from bench.timing import Figures

# Raise it when figures change their shape or their meaning.
_FORMAT = 2


class Results:
    """Saves after every figure, so that a run that is cut short keeps what it has measured."""

    def __init__(self, path: Path | None, accounts: int | None = None) -> None:
        """Without `accounts`, takes the saved figures whatever their size and machine."""
        self._path = path
        saved = json.loads(path.read_text()) if path and path.exists() else {}
        self.accounts: int = accounts or saved.get("accounts", 0)
        self.hardware: Figures = _hardware() if accounts else saved.get("hardware", {})
        # Figures are compared with each other, so those of another size or machine are dropped.
        comparable = self._conditions().items() <= saved.items()
        self.measures: dict[str, Figures] = saved["measures"] if comparable else {}

    def record(self, name: str, figures: Figures, contender: str | None = None) -> None:
        figures = figures | {"at": f"{datetime.now(UTC):%Y-%m-%dT%H:%MZ}", "commit": _commit()}
        if contender:
            self.measures.setdefault(name, {})[contender] = figures
        else:
            self.measures[name] = figures
        if self._path:
            self._path.write_text(json.dumps(self._document(), indent=2) + "\n")

    def per_s(self, workload: str) -> dict[str, int]:
        """Each contender's rate. In `blocks` a reading is one interval."""
        contenders = self.measures.get(workload, {})
        return {name: entry["per_s"] for name, entry in contenders.items() if "per_s" in entry}

    def _conditions(self) -> Figures:
        return {"format": _FORMAT, "accounts": self.accounts, "hardware": self.hardware}

    def _document(self) -> Figures:
        document: Figures = {name: self.per_s(name) for name in ("headend", "hourly", "blocks")}
        for name in ("close", "reprice"):
            if seconds := self.measures.get(name, {}).get("seconds"):
                median_s = seconds["median"] if name == "close" else seconds
                document[name] = {"wattledger": round(self.accounts / median_s)}
        return document | self._conditions() | {"measures": self.measures}


def _hardware() -> Figures:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return {
        "processor": next(models, platform.machine()),
        "cores": len(os.sched_getaffinity(0)),
        "memory_gb": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9),
        "python": platform.python_version(),
    }


def _commit() -> str | None:
    try:
        command = ["git", "rev-parse", "--short", "HEAD"]
        return subprocess.check_output(
            command, cwd=ROOT, text=True, stderr=subprocess.DEVNULL
        ).strip()
    except (OSError, subprocess.CalledProcessError):
        return None
