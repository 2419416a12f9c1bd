"""What partitions send each other. A key starts with the format in which its layout last changed.

A copy of a market event keeps its bytes, under `1/TOPIC/PARTITION/OFFSET` of where it was first
written. All else is packed many to a message, as MessagePack, under `3/note`.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from stream.ledger.metering.listings import Listing
from stream.ledger.metering.runs import Runs
from stream.ledger.records.printer import encode
from stream.ledger.storage.shapes import FORMAT, PackedRuns
from stream.model.calendar import minute_text
from stream.model.columns import Column
from stream.model.decode import decode_event
from stream.model.errors import EventError, FatalError
from stream.model.exact import micro_text
from stream.model.output import Changes, Message, Pair, Refused

NOTE_KEY = b"%d/note" % FORMAT
BYTES_A_NOTE = 500_000
ITEMS_A_NOTE = 4_000
# Each can count years again, so few of them may share a transaction.
TERMS_A_NOTE = 5
NOT_OURS = "only workers write to the inbox topic"

# Later formats keep to this too, so that a stray key is never taken for one of theirs.
_OUR_KEY = re.compile(rb"([1-9]\d?)/(?:note|(readings|accounts|prices)/(\d{1,9})/(\d{1,18}))")


class Forwarded(msgspec.Struct, tag="events", array_like=True):
    """Messages that were written to another partition."""

    topic: str
    partition: int
    offsets: list[int]
    payloads: list[bytes]


class Listings(msgspec.Struct, tag="listings", array_like=True):
    listings: list[Listing]


class _PackedChanges(msgspec.Struct, tag="changes", array_like=True):
    runs: PackedRuns
    originals: dict[int, bytes]
    resent: bool


class MeterChanges(NamedTuple):
    """Values of meters, for the accounts that list them."""

    runs: Runs
    originals: dict[int, bytes]
    """By run, the message that caused it, if a reject may have to show it."""
    resent: bool
    """Stored days for a new listing. Those behind the account's window are no one's mistake."""

    def messages(self, wanted: Column) -> Iterator[tuple[int, bytes]]:
        """The places of the wanted runs that start a message, each with that message."""
        runs = self.runs
        for at in wanted.nonzero()[0].tolist() if not self.resent else ():
            follows = at and wanted[at - 1] and runs.label[at - 1] == runs.label[at]
            if at in self.originals:
                yield at, self.originals[at]
            elif not (self.originals and follows):
                # It was not sent along, because the window has since been widened.
                values = runs.at(np.array([at])).values.tolist()
                kwh = [None if micro < 0 else micro_text(micro, 6) for micro in values]
                when = {"start": minute_text(int(runs.start[at])), "minutes": int(runs.minutes[at])}
                yield at, encode({"meter": runs.label[at], **when, "kwh": kwh})


Note = Forwarded | Listings | MeterChanges

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Forwarded | Listings | _PackedChanges).decode


def pack(note: Note, most_items: int = ITEMS_A_NOTE) -> Iterator[Pair]:
    """As messages of bounded size."""
    if isinstance(note, Listings) or (isinstance(note, Forwarded) and note.topic == "accounts"):
        most_items = min(most_items, TERMS_A_NOTE)
    if isinstance(note, Listings):
        for part in _parts(np.full(len(note.listings), 300), most_items):
            yield NOTE_KEY, _encode(Listings(note.listings[part]))
    elif isinstance(note, Forwarded):
        for part in _parts(np.array(list(map(len, note.payloads))), most_items):
            some = Forwarded(note.topic, note.partition, note.offsets[part], note.payloads[part])
            yield NOTE_KEY, _encode(some)
    else:
        sizes = 8 * note.runs.length + 50
        sizes[list(note.originals)] += np.array(list(map(len, note.originals.values())), np.int64)
        for part in _parts(sizes, most_items):
            runs = note.runs if part.stop - part.start == len(sizes) else note.runs.at(np.r_[part])
            inside = filter(range(part.start, part.stop).__contains__, note.originals)
            originals = {at - part.start: note.originals[at] for at in inside}
            changes = _PackedChanges(runs.packed(runs.holder), originals, note.resent)
            yield NOTE_KEY, _encode(changes)


def unpack(key: bytes | None, payload: bytes) -> Note:
    try:
        if key != NOTE_KEY:
            return _copy(key, payload)
        note: Forwarded | Listings | _PackedChanges = _decode(payload)
        if isinstance(note, _PackedChanges):
            return MeterChanges(Runs.unpacked(note.runs), note.originals, note.resent)
    except (ValueError, KeyError, TypeError, msgspec.DecodeError):
        raise EventError(NOT_OURS) from None
    return note


def singly(message: Message) -> list[Message]:
    """A message as several that hold one item each, to find which of them sets off a bug."""
    offset, key, payload = message
    try:
        note = unpack(key, payload)
    except EventError:
        return [message]
    if isinstance(note, Forwarded):
        keys = (origin_key(note.topic, note.partition, at) for at in note.offsets)
        return [(offset, *pair) for pair in zip(keys, note.payloads, strict=True)]
    return [(offset, *pair) for pair in pack(note, 1)]


def origin_key(topic: str, partition: int, offset: int) -> bytes:
    return b"1/%b/%d/%d" % (topic.encode(), partition, offset)


def _parts(sizes: Column, most_items: int) -> Iterator[slice]:
    first, ends = 0, sizes.cumsum()
    while first < len(sizes):
        end = int(ends.searchsorted(ends[first] + BYTES_A_NOTE, "right"))
        yield slice(first, first := min(end, first + most_items))


def _copy(key: bytes | None, payload: bytes) -> Forwarded:
    if not (parts := _OUR_KEY.fullmatch(key or b"")):
        raise EventError(NOT_OURS)
    version, topic, partition, offset = parts.groups()
    if int(version) > FORMAT:
        raise FatalError(
            f"the inbox holds format {int(version)}, and this release reads up to {FORMAT}: "
            "run a newer wattledger"
        )
    if not topic:
        raise EventError(NOT_OURS)
    return Forwarded(topic.decode(), int(partition), [int(offset)], [payload])


def fan_out(messages: list[Message], partitions: int, out: Changes) -> None:
    """Copy each sound message of the prices topic to every partition."""
    for offset, key, payload in messages:
        try:
            decode_event(payload, "prices")
        except EventError as error:
            out.rejects.append(Refused("prices", 0, offset, key, payload, str(error)))
        else:
            for partition in range(partitions):
                out.forward(partition, origin_key("prices", 0, offset), payload)
