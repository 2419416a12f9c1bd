"""A folder that a head-end drops files in: which are whole, and which have been sent."""

import os
import signal
import sqlite3
import sys
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from stream.formats.sources import files_under

_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", "~")
_PROPER_ENDINGS = (b"\n", b"\r", b"\0", b">", b"}", b"]")
_PATIENCE = 3


class Seen(NamedTuple):
    """A file as it was at one moment. These sort oldest first."""

    modified_ns: int
    path: Path
    size_bytes: int
    changed_ns: int

    @property
    def signature(self) -> str:
        return f"{self.size_bytes} {self.modified_ns} {self.changed_ns}"


class DropFolder:
    def __init__(self, path: Path, settle_s: float, excluded: Path) -> None:
        self.path, self._settle_s, self._excluded = path, settle_s, excluded.resolve()
        self._unchanged_since_s: dict[Seen, float] = {}

    def scan(self) -> dict[Path, Seen]:
        present, root = {}, self.path.resolve()
        for path in files_under(self.path):
            own = (root / path.relative_to(self.path)).parent == self._excluded
            if path.name.lower().endswith(_UNFINISHED) or (own and ".sqlite" in path.name):
                continue
            with suppress(OSError):  # It was renamed or removed since the listing.
                status = path.stat()
                if status.st_size and path.is_file():
                    present[path] = Seen(
                        status.st_mtime_ns, path, status.st_size, status.st_ctime_ns
                    )
        now_s, earlier = time.monotonic(), self._unchanged_since_s
        self._unchanged_since_s = {seen: earlier.get(seen, now_s) for seen in present.values()}
        return present

    def is_whole(self, seen: Seen) -> bool:
        """Unchanged for a while and open to no writer. Text that ends mid-line waits longer."""
        quiet_s = time.monotonic() - self._unchanged_since_s[seen]
        if quiet_s < self._settle_s:
            return False
        try:
            with seen.path.open("rb") as file:
                packed = file.read(2) in (b"PK", b"\x1f\x8b")
                file.seek(-1, os.SEEK_END)
                ends_well = packed or file.read(1) in _PROPER_ENDINGS
                if _has_writer(file.fileno()):
                    return False
        except OSError:
            return seen.path.exists()  # Reading it will say why it cannot be read.
        return ends_well or quiet_s >= _PATIENCE * self._settle_s


class SentFiles:
    """The files that Kafka has acknowledged. Losing it only makes them go again."""

    def __init__(self, path: Path, target: str) -> None:
        self._target = os.fsencode(target)
        self._database = sqlite3.connect(path, isolation_level=None)
        self._database.execute(
            "CREATE TABLE IF NOT EXISTS files "
            "(target, path, signature, is_account_table, PRIMARY KEY (target, path))"
        )
        stored = self._database.execute(
            "SELECT path, signature, is_account_table FROM files WHERE target = ?", (self._target,)
        )
        self._files = {Path(os.fsdecode(path)): (sign, table) for path, sign, table in stored}

    def has(self, seen: Seen) -> bool:
        return seen.path in self._files and self._files[seen.path][0] == seen.signature

    def account_tables(self) -> set[Path]:
        return {path for path, (_, is_account_table) in self._files.items() if is_account_table}

    def record(self, seen: Seen, *, sent: bool, is_account_table: bool) -> None:
        row = self._files[seen.path] = (seen.signature if sent else "", is_account_table)
        self._database.execute(
            "INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?)",
            (self._target, os.fsencode(seen.path), *row),
        )

    def keep_only(self, present: Collection[Path]) -> None:
        for path in [path for path in self._files if path not in present]:
            del self._files[path]
            self._database.execute(
                "DELETE FROM files WHERE target = ? AND path = ?", (self._target, os.fsencode(path))
            )

    def close(self) -> None:
        self._database.close()


def _has_writer(descriptor: int) -> bool:
    """Linux refuses a read lease on a file that is open for writing. Elsewhere we cannot tell."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        # A writer that arrives now would signal us, and SIGURG is ignored by default.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except BlockingIOError:
        # Network file systems refuse every lease that the server has not delegated.
        return _is_local(descriptor)
    except OSError:
        return False
    return False


def _is_local(descriptor: int) -> bool:
    device = os.fstat(descriptor).st_dev
    number = f"{os.major(device)}:{os.minor(device)}"
    with suppress(OSError):
        for mount in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
            if mount.split()[2] == number:
                return not mount.partition(" - ")[2].startswith(("nfs", "cifs", "smb"))
    return True
