"""From a path to plain files: folders are walked, and zips and gzips unpacked within bounds."""

import gzip
import io
import os
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from stream.formats.findings import FileError, check_machine

MAX_EXPANSION = 200
FREE_EXPANSION_BYTES = 16 << 20
MAX_MEMBERS = 50_000
MAX_NESTING = 3
CHUNK_BYTES = 1 << 20

# RuntimeError is how zipfile reports a password, and an unknown compression method.
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeDecodeError)
_DATA_SUFFIXES = {
    *(".csv", ".tsv", ".json", ".jsonl", ".ndjson"),
    *(".xml", ".xlsx", ".xls", ".dat", ".parquet"),
}


@dataclass(frozen=True)
class Source:
    """A plain file that can be read more than once. `name` is what messages call it."""

    name: str
    path: Path
    by_name: bool = True
    fault: str | None = None
    on_read: Callable[[int], None] | None = None
    holds_bills: bool = False
    """It is a table of bills that were received, which could pass for one of usage."""

    def open(self) -> io.BufferedReader:
        if self.on_read is None:
            return io.BufferedReader(io.FileIO(self.path))
        return io.BufferedReader(_CountedFile(self.path, self.on_read), CHUNK_BYTES)

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name.lower().removesuffix(".gz")).suffix

    @property
    def may_be_ignored(self) -> bool:
        """A folder or a zip may hold a licence or a picture beside its data."""
        return not self.by_name and self.suffix not in _DATA_SUFFIXES


class _CountedFile(io.FileIO):
    def __init__(self, path: Path, on_read: Callable[[int], None]) -> None:
        super().__init__(path)
        self._on_read = on_read

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self._on_read(self.tell())
        return count


def is_hidden(name: str) -> bool:
    """Dot files, Excel's lock files and the litter that macOS and Windows leave."""
    return name.startswith((".", "~$")) or name in ("__MACOSX", "Thumbs.db")


def files_under(folder: Path) -> Iterator[Path]:
    """Every visible file in order of name, and any subfolder that cannot be listed."""
    seen: set[Path] = set()
    unlisted: list[OSError] = []
    for parent, folders, names in os.walk(folder, onerror=unlisted.append, followlinks=True):
        real = Path(parent).resolve()
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not is_hidden(name))
        paths = (Path(parent, name) for name in sorted(names) if not is_hidden(name))
        yield from (path for path in paths if path.is_file() or not path.exists())
    yield from (Path(error.filename) for error in unlisted)


class Unpacker:
    """Expands paths into sources. What it unpacks lives in `scratch`."""

    def __init__(self, scratch: Path, max_unpacked_bytes: int | None = None) -> None:
        self._scratch = scratch
        self._max_bytes = max_unpacked_bytes or sys.maxsize
        self._allowed_bytes = self._left_bytes = self._left_members = 0

    def sources(self, source: Source) -> list[Source]:
        if str(source.path) != "-" and source.path.is_dir():
            found = [Source(str(path), path, by_name=False) for path in files_under(source.path)]
            if not found:
                return [replace(source, fault="the folder is empty")]
            return [inner for outer in found for inner in self._expand(outer)]
        return self._expand(source)

    def _expand(self, source: Source) -> list[Source]:
        try:
            source = self._settled(source)
            allowed = max(FREE_EXPANSION_BYTES, MAX_EXPANSION * source.path.stat().st_size)
            self._allowed_bytes = self._left_bytes = min(allowed, self._max_bytes)
            self._left_members = MAX_MEMBERS
            return list(self._unpack(source, 0)) or [replace(source, fault="the zip is empty")]
        except FileError as error:
            return [replace(source, fault=str(error))]
        except DAMAGE as error:
            check_machine(error)
            if isinstance(error, OSError) and error.strerror:
                return [replace(source, fault=f"cannot be read: {error.strerror}")]
            return [replace(source, fault=f"the archive is damaged, cut short or locked: {error}")]

    def _settled(self, source: Source) -> Source:
        """Standard input or a pipe can be read only once, so it is copied."""
        standard_input = str(source.path) == "-"
        if not standard_input and source.path.is_file():
            return source
        with (
            sys.stdin.buffer if standard_input else source.path.open("rb") as pipe,
            tempfile.NamedTemporaryFile(dir=self._scratch, delete=False) as copy,
        ):
            shutil.copyfileobj(pipe, copy)
        return replace(
            source, name="stdin" if standard_input else source.name, path=Path(copy.name)
        )

    def _unpack(self, source: Source, depth: int) -> Iterator[Source]:
        with source.open() as file:
            magic = file.read(4)
        packed = magic.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06"))
        if not packed:
            yield source
        elif depth >= MAX_NESTING:
            raise FileError(f"archives nest over {MAX_NESTING} deep, as in a zip bomb")
        elif magic.startswith(b"PK"):
            yield from self._unzip(source, depth)
        else:
            with gzip.open(source.path) as inner:
                path = self._copy(inner)
            yield from self._unpack(replace(source, path=path), depth + 1)

    def _unzip(self, source: Source, depth: int) -> Iterator[Source]:
        with zipfile.ZipFile(source.path) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            self._left_members -= len(members)
            if self._left_members < 0:
                raise FileError(f"holds over {MAX_MEMBERS:,} files, as a zip bomb does")
            # zipfile never reads past a member's declared size, so this sum is a true bound.
            declared_bytes = sum(member.file_size for member in members)
            self._check_room(declared_bytes)
            if "[Content_Types].xml" in archive.namelist():
                self._left_bytes -= declared_bytes
                yield source
                return
            for member in members:
                parts = PurePosixPath(member.filename).parts
                if member.is_dir() or any(is_hidden(part) for part in parts if part != ".."):
                    continue
                with archive.open(member) as inner:
                    path = self._copy(inner)
                name = f"{source.name}/{member.filename}"
                yield from self._unpack(Source(name, path, by_name=False), depth + 1)

    def _copy(self, packed: IO[bytes] | gzip.GzipFile) -> Path:
        with tempfile.NamedTemporaryFile(dir=self._scratch, delete=False) as copy:
            while chunk := packed.read(CHUNK_BYTES):
                self._check_room(len(chunk))
                self._left_bytes -= len(chunk)
                copy.write(chunk)
        return Path(copy.name)

    def _check_room(self, size_bytes: int) -> None:
        if size_bytes > self._left_bytes:
            raise FileError(
                f"unpacks to over {self._allowed_bytes:,} bytes, as a zip bomb does; "
                "if you trust it, unpack it yourself"
            )
