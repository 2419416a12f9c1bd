"""From messages to runs. Ordinary readings and register reads are decoded a column at a time.

Whatever is unusual or wrong goes through `stream.model.decode`, which has the last word.
"""

from itertools import chain
from operator import attrgetter
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import UNSET, Meta, UnsetType

from stream.ledger.metering.runs import GAP, RunFields, Runs
from stream.model import fields as check
from stream.model.columns import Column, objects, offsets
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

_Value = Annotated[float, Meta(gt=-LARGEST_EXACT_FLOAT, lt=LARGEST_EXACT_FLOAT)]
_Values = _Value | Annotated[list[_Value | None], Meta(min_length=1, max_length=MAX_LIST_VALUES)]


class _Sent(msgspec.Struct, forbid_unknown_fields=True, gc=False, kw_only=True):
    """In the order that senders use, which the decoder tries first."""

    type: Literal["reading", "register"] = "reading"
    account: str | None = None
    meter: str | None = None
    start: str
    minutes: Literal[5, 15, 30, 60] = 60
    kwh: _Values | UnsetType = UNSET
    reads: _Values | UnsetType = UNSET
    estimated: bool = False
    version: Annotated[int, Meta(ge=0, le=MAX_VERSION)] = 0
    net: bool | UnsetType = UNSET
    multiplier: Annotated[float, Meta(ge=0.001, le=MAX_MULTIPLIER)] | UnsetType = UNSET
    rollover: Annotated[float, Meta(ge=1, le=LARGEST_EXACT_FLOAT)] | UnsetType = UNSET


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


_decode = msgspec.json.Decoder(_Sent).decode
_minutes = _Minutes()


def ordinary_runs(
    payloads: list[bytes], places: range
) -> tuple[list[tuple[bool, Runs]], list[int]]:
    """Runs, each lot with whether it names meters; and the places of the other messages.

    Their ids have not been checked.
    """
    lots: dict[tuple[bool, bool], tuple[list[_Sent], list[int]]] = {
        (by_meter, register): ([], []) for by_meter in (False, True) for register in (False, True)
    }
    others = []
    for place in places:
        payload = payloads[place]
        try:
            sent = _decode(payload)
        except (ValueError, msgspec.DecodeError):
            others.append(place)
            continue
        by_meter, register = sent.account is None, sent.type == "register"
        if register:
            odd = sent.reads is UNSET or not (sent.kwh is sent.net is UNSET)
        else:
            odd = sent.kwh is UNSET or not (sent.reads is sent.multiplier is sent.rollover is UNSET)
        if odd or by_meter is (sent.meter is None) or len(payload) > MAX_MESSAGE_BYTES:
            others.append(place)
        else:
            lot = lots[by_meter, register]
            lot[0].append(sent)
            lot[1].append(place)
    found = []
    for (by_meter, register), (sents, messages) in lots.items():
        if sents:
            runs, sound = _columns(sents, np.array(messages), by_meter, register)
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


def _columns(
    sents: list[_Sent], messages: Column, by_meter: bool, register: bool
) -> tuple[Runs, Column]:
    count = len(sents)

    def field(name: str, dtype: Any) -> Column:
        return np.fromiter(map(attrgetter(name), sents), dtype, count)

    stamps = map(attrgetter("start"), sents)
    start = np.fromiter(map(_minutes.__getitem__, stamps), np.int64, count)
    minutes = field("minutes", np.int64)
    length, floats = _values(list(map(attrgetter("reads" if register else "kwh"), sents)))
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
        dials = list(map(attrgetter("multiplier", "rollover"), sents))
        numbers = {dial: number for number, dial in enumerate(set(dials))}
        number = np.fromiter(map(numbers.__getitem__, dials), np.int64, count)
        kinds = _micro(np.array([(multiplier or 1.0, dial or 0.0) for multiplier, dial in numbers]))
        label, dial = objects(list(map(tuple, kinds.tolist())))[number], kinds[number, 1]
        sound = (dial == 0) | (highest < dial)
    else:
        label = np.full(count, None)
        sound = highest <= MAX_AVERAGE_KW * minutes // 60 * MICRO
    if signed.any():
        sound &= ~signed | field("net", bool)
    ranks = rank(field("version", np.uint64), field("estimated", bool))
    names, neither = field("meter" if by_meter else "account", object), np.zeros(count, bool)
    runs = Runs(names, label, start, minutes, ranks, neither, neither, messages, length, values)
    return runs, sound & (start % minutes == 0)


def _values(sent: list[Any]) -> tuple[Column, Column]:
    """Each one's length, and all of them end to end, with NaN for None."""
    if list not in map(type, sent):
        return np.ones(len(sent), np.int64), np.array(sent)
    sent = [values if type(values) is list else (values,) for values in sent]
    length = np.fromiter(map(len, sent), np.int64, len(sent))
    return length, np.fromiter(chain.from_iterable(sent), float, length.sum())


def _micro(floats: Column) -> Column:
    return (floats * FLOAT_TO_MICRO + 0.5).astype(np.int64)
