"""Shows the ledger what earlier releases stored and sent, as today's would have.

A row is converted whenever it is read, and stored in today's format when it next changes.
"""

from collections.abc import Iterator

import msgspec

from stream.ledger import inbox
from stream.ledger.storage import rows
from stream.ledger.upgrades import format_1, format_2
from stream.model.output import Message, Pair, Row, Store

_ACCOUNTS_JOURNAL = rows.JOURNAL + rows.DAY


class UpgradedStore:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._made_up = dict(format_1.register_heads(store))
        """Rows that the next commit is to store. With them goes the header that says so."""
        if (current := self.get(rows.HEADER)) and current != store.get(rows.HEADER):
            self._made_up[rows.HEADER] = current
        self._stands_for: dict[bytes, list[bytes]] = {}

    def get(self, key: bytes) -> bytes | None:
        return (value := self._store.get(key)) and _current(key, value)

    def scan(self, prefix: bytes) -> Iterator[Pair]:
        made_up = {key: row for key, row in self._made_up.items() if key.startswith(prefix)}
        yield from made_up.items()
        tails = format_1.tails(self._store) if prefix == _ACCOUNTS_JOURNAL else ()
        for step, (keys, entry) in enumerate(tails, 1):
            self._stands_for[key := b"%b%012d" % (prefix, step)] = keys
            yield key, rows.encode(entry)
        stored = self._store.scan(prefix)
        yield from ((key, _current(key, value)) for key, value in stored if key not in made_up)

    def to_write(self, changed: list[Row]) -> list[Row]:
        """A commit's rows, with those that the upgrade adds."""
        if not (self._made_up or self._stands_for):
            return changed
        made_up, self._made_up = self._made_up, {}
        gone = (old for key, _ in changed for old in self._stands_for.pop(key, ()))
        return list({**made_up, **dict.fromkeys(gone), **dict(changed)}.items())


def inbox_messages(messages: list[Message]) -> Iterator[Message]:
    for offset, key, payload in messages:
        if key == format_1.NOTE_KEY:
            try:
                yield from ((offset, *pair) for pair in inbox.pack(format_1.note(payload)))
            except (ValueError, KeyError, TypeError, msgspec.DecodeError):
                yield offset, key, payload
        else:
            yield offset, inbox.NOTE_KEY if key == format_2.NOTE_KEY else key, payload


def _current(key: bytes, value: bytes) -> bytes:
    try:
        if value.startswith(b"[2,"):
            return format_2.convert(key, value)
        if value.startswith(b"[1,") and not key.startswith(rows.LOAD):
            return rows.encode(format_1.convert(key, value))
    except (ValueError, LookupError, TypeError, msgspec.DecodeError) as error:
        raise rows.damaged(key, error) from None
    return value
