"""From messages to runs. Ordinary readings and register reads are decoded a column at a time.

Whatever is unusual or wrong goes through `stream.model.decode`, which has the last word.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, reduce
from operator import attrgetter, iadd
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta

from stream.ledger.metering.runs import GAP, RunFields, Runs
from stream.model import fields as check
from stream.model.columns import Column, objects, offsets, run_ends, run_starts
from stream.model.decode_meter import MAX_MULTIPLIER
from stream.model.errors import EventError
from stream.model.events import Reading, Register
from stream.model.exact import FLOAT_TO_MICRO, LARGEST_EXACT_FLOAT, MICRO
from stream.model.limits import (
    MAX_AVERAGE_KW,
    MAX_ID_CHARACTERS,
    MAX_LIST_VALUES,
    MAX_MESSAGE_BYTES,
    MAX_VERSION,
)
from stream.model.ranking import rank

_MOST_STAMPS_KEPT = 1 << 16
_PACKED_FLOAT, _FLOAT_TAG = np.dtype([("tag", "u1"), ("value", ">f8")]), 0xCB
_pack = msgspec.msgpack.Encoder().encode

_Value = Annotated[float, Meta(gt=-LARGEST_EXACT_FLOAT, lt=LARGEST_EXACT_FLOAT)]
_Values = _Value | Annotated[list[_Value | None], Meta(min_length=1, max_length=MAX_LIST_VALUES)]


def _decoder(*, by_meter: bool, register: bool) -> Callable[[bytes], Any]:
    """Of one kind of message. Its fields are in senders' usual order, which is tried first."""
    fields: list[Any] = [
        ("type", Literal["register"]) if register else ("type", Literal["reading"], "reading"),
        ("name", str),
        ("start", str),
        ("minutes", Literal[5, 15, 30, 60], 60),
        ("values", _Values),
        ("estimated", bool, False),
        ("version", Annotated[int, Meta(ge=0, le=MAX_VERSION)], 0),
        ("other_name", None, None),
    ]
    if register:
        fields.append(("multiplier", Annotated[float, Meta(ge=0.001, le=MAX_MULTIPLIER)], 1.0))
        fields.append(("rollover", Annotated[float, Meta(ge=1, le=LARGEST_EXACT_FLOAT)], 0.0))
    else:
        fields.append(("net", bool, False))
    name, other_name = ("meter", "account") if by_meter else ("account", "meter")
    sent_as = {"name": name, "other_name": other_name, "values": "reads" if register else "kwh"}
    shape = msgspec.defstruct(
        "Sent", fields, rename=sent_as, forbid_unknown_fields=True, gc=False, kw_only=True
    )
    return msgspec.json.Decoder(shape).decode


class _Minutes(dict[str, int]):
    """By timestamp. One that is refused gives a minute that is on no grid."""

    def __missing__(self, stamp: str) -> int:
        try:
            minute = check.minute("start", stamp, 1)
        except EventError:
            return 1
        if len(self) > _MOST_STAMPS_KEPT:
            self.clear()
        self[stamp] = minute
        return minute


_DECODERS = {
    (by_meter, register): _decoder(by_meter=by_meter, register=register)
    for by_meter in (True, False)
    for register in (False, True)
}
_NAMES_A_METER = re.compile(rb'"meter"\s*:\s*"').search
_minutes = _Minutes()


def ordinary_runs(
    payloads: list[bytes], places: range
) -> tuple[list[tuple[bool, Runs]], list[int]]:
    """Runs, each lot with whether it names meters; and the places of the other messages.

    Their ids have not been checked.
    """
    lots: dict[tuple[bool, bool], tuple[list[Any], list[int]]] = {}
    others, place = [], places.start
    while place < places.stop:
        first, payload = place, payloads[place]
        kind = _NAMES_A_METER(payload) is not None, b'"reads"' in payload
        sents, messages = lots.setdefault(kind, ([], []))
        # A feed's messages are mostly alike, so this one's decoder goes on until it fails.
        with suppress(ValueError, msgspec.DecodeError):
            sents.extend(map(_DECODERS[kind], map(payloads.__getitem__, range(place, places.stop))))
        messages += range(place, place := place + len(sents) - len(messages))
        if place == first:
            others.append(place)
            place += 1
    found, sizes = [], np.fromiter(map(len, payloads[places.start : places.stop]), np.int64)
    for (by_meter, register), (sents, messages) in lots.items():
        if sents:
            runs, sound = _columns(sents, np.array(messages), register)
            sound &= sizes[runs.message - places.start] <= MAX_MESSAGE_BYTES
            found.append((by_meter, runs.where(sound)))
            others += runs.message[~sound].tolist()
    return found, sorted(others)


def run_of(event: Reading | Register, message: int) -> RunFields:
    name, of_rank = event.account or event.meter or "", rank(event.version, event.estimated)
    if isinstance(event, Reading):
        return name, None, event.start_minute, event.minutes, of_rank, event.micro_kwh, message
    dial = (event.micro_multiplier, event.micro_rollover or 0)
    return name, dial, event.start_minute, event.minutes, of_rank, event.micro_reads, message


def id_faults(names: Column, field: str) -> dict[str, str]:
    """By id, why it is refused."""
    faults = {}
    for name in names.tolist():
        if not (name.isprintable() and name.strip() and len(name) <= MAX_ID_CHARACTERS):
            try:
                check.identifier(field, name)
            except EventError as error:
                faults[name] = str(error)
    return faults


def _columns(sents: list[Any], messages: Column, register: bool) -> tuple[Runs, Column]:
    count = len(sents)

    def field(name: str, dtype: Any) -> Column:
        return np.fromiter(map(attrgetter(name), sents), dtype, count)

    stamps = map(attrgetter("start"), sents)
    start = np.fromiter(map(_minutes.__getitem__, stamps), np.int64, count)
    minutes = field("minutes", np.int64)
    length, floats = _values(list(map(attrgetter("values"), sents)))
    signed = np.zeros(count, bool)
    if (negative := floats < 0).any():
        floats[negative] = 0
        signed = np.logical_or.reduceat(negative, offsets(length))
    if (gaps := np.isnan(floats)).any():
        floats[gaps] = 0
    values = _micro(floats)
    values[gaps] = GAP
    highest = np.maximum.reduceat(values, offsets(length))
    if register:
        multiplier, dial = (_micro(field(name, float)) for name in ("multiplier", "rollover"))
        firsts = run_starts(multiplier, dial)
        dials = objects(list(map(_shared, multiplier[firsts].tolist(), dial[firsts].tolist())))
        label = dials.repeat(run_ends(firsts, count) - firsts)
        sound = (dial == 0) | (highest < dial)
    else:
        label = np.full(count, None)
        sound = highest <= MAX_AVERAGE_KW * minutes // 60 * MICRO
    if signed.any():
        sound &= ~signed if register else ~signed | field("net", bool)
    ranks = rank(field("version", np.uint64), field("estimated", bool))
    names, neither = field("name", object), np.zeros(count, bool)
    runs = Runs(names, label, start, minutes, ranks, neither, neither, messages, length, values)
    return runs, sound & (start % minutes == 0)


def _values(sent: list[Any]) -> tuple[Column, Column]:
    """Each one's length, and all of them end to end, with NaN for None."""
    if (floats := _floats(sent)) is not None:
        return np.ones(len(sent), np.int64), floats
    if set(map(type, sent)) != {list}:
        sent = [values if type(values) is list else [values] for values in sent]
    floats = _floats(flat := reduce(iadd, sent, list[Any]()))
    length = np.fromiter(map(len, sent), np.int64, len(sent))
    return length, np.array(flat, float) if floats is None else floats


def _floats(values: list[Any]) -> Column | None:
    """None unless all are floats. By way of MessagePack, they come six times sooner."""
    count = len(values)
    header_bytes = 1 if count < 1 << 4 else 3 if count < 1 << 16 else 5
    if type(values[0]) is float and len(packed := _pack(values)) == header_bytes + 9 * count:
        items = np.frombuffer(packed, _PACKED_FLOAT, offset=header_bytes)
        if (items["tag"] == _FLOAT_TAG).all():
            return items["value"].astype(float)
    return None


@lru_cache(maxsize=1 << 14)
def _shared(micro_multiplier: int, micro_dial: int) -> tuple[int, int]:
    """One label for all registers that are alike."""
    return micro_multiplier, micro_dial


def _micro(floats: Column) -> Column:
    return (floats * FLOAT_TO_MICRO + 0.5).astype(np.int64)
