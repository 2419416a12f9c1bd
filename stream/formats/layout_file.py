"""A layout: the flags that describe a kind of file, kept as TOML."""

import tomllib
from dataclasses import fields
from datetime import tzinfo
from pathlib import Path

from stream.formats.options import ReadOptions, parse_options
from stream.model.errors import FatalError

_MAX_BYTES = 1 << 16
_HEADING = "# For --layout. Each key is a flag of `wattledger inspect --help`.\n"


def read_layout(path: Path) -> ReadOptions:
    """Raises FatalError, naming the file and the key or the line."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
        if len(raw) > _MAX_BYTES:
            raise ValueError("it is too long to be a layout")
        is_wide = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
        keys = tomllib.loads(raw.decode("utf-16" if is_wide else "utf-8-sig"))
        for key, value in keys.items():
            if not isinstance(value, str | int | float):
                raise ValueError(f"{key}: give one text, number, true or false")
        return parse_options({key.replace("-", "_"): value for key, value in keys.items()})
    except OSError as error:
        raise FatalError(f"--layout: cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise FatalError(f"--layout: {path}: {error}") from None


def write_layout(path: Path, options: ReadOptions, choices: dict[str, object]) -> None:
    """The options that were given, with the `choices` that were worked out."""
    import tomli_w

    given = {option.name: getattr(options, option.name) for option in fields(options)}
    keys = {name: choices.get(name) if value is None else value for name, value in given.items()}
    plain = {
        name: str(value) if isinstance(value, tzinfo) else value
        for name, value in keys.items()
        if value is not None
    }
    try:
        path.write_text(_HEADING + tomli_w.dumps(plain), encoding="utf-8", errors="replace")
    except OSError as error:
        raise FatalError(f"cannot write {path}: {error.strerror}") from None
