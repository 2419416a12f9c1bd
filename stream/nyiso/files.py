"""Writes files so that no reader, and no later run, sees half of one."""

import os
from pathlib import Path

from stream.model.errors import FatalError


def read_if_there(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise FatalError(f"cannot read {path}: {error.strerror}") from None


def write_whole(path: Path, content: bytes) -> None:
    # Readers of folders pass over a name that starts with a dot.
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        raise FatalError(f"cannot write {path}: {error.strerror}") from None
