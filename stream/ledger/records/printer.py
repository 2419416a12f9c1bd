"""Turns records into messages, and figures into text."""

from functools import lru_cache
from hashlib import blake2b
from typing import Any

import msgspec
import numpy as np

from stream.ledger.records.shapes import Charge
from stream.model.calendar import day_text, minute_text
from stream.model.columns import Column, integers, offsets, run_ends
from stream.model.digits import shortest, texts
from stream.model.splicing import Pieces

_encoder = msgspec.json.Encoder()
encode = _encoder.encode


def encode_each(values: list[Any]) -> list[bytes]:
    return _encoder.encode_lines(values).split(b"\n")[:-1]


def record_key(account: str, day: int) -> bytes:
    return f"{account}/{day_text(day)}".encode()


def digest(figures: Charge) -> str:
    """Of a record that has only its figures. A revision is issued when this changes.

    So a release that prints something new must add it afterwards, as `formula` is.
    """
    return blake2b(encode(figures)[1:-1], digest_size=16).hexdigest()


def short_digest(value: object) -> str:
    return blake2b(encode(value), digest_size=8).hexdigest()


def thousandths(micro: Column) -> Column:
    """kWh or kW as they are printed, from millionths. Neither is ever negative."""
    return integers((micro + 500) // 1000)


def quantities(micro: Column) -> list[str]:
    return texts(thousandths(micro), 3)


def demands(micro_kw: Column) -> list[str | None]:
    """An unknown demand is negative."""
    printed: list[str | None] = texts(thousandths(micro_kw), 3)
    for place in (micro_kw < 0).nonzero()[0].tolist():
        printed[place] = None
    return printed


def listed(micros: Column, firsts: Column) -> Pieces:
    """Each run of millionths as it stands between `["` and `"]`, with no needless decimals."""
    # A list that has a very small or a very large value has always had all six.
    is_extreme = (micros != 0) & (abs(micros) < 10) | (abs(micros) >= 10**15)
    counts = run_ends(firsts, len(micros)) - firsts
    in_full = (
        np.logical_or.reduceat(is_extreme, firsts).repeat(counts)
        if is_extreme.any()
        else is_extreme
    )
    values = shortest(micros, b'","', in_full)
    sizes = np.add.reduceat(values.size, firsts)
    return Pieces(values.joined(16), offsets(sizes), sizes - 3)


def moments(minutes: Column) -> Pieces:
    """As JSON, with null for 0."""
    minutes, places = np.unique(minutes, return_inverse=True)
    shown = [minute_text(minute) if minute else None for minute in minutes.tolist()]
    return Pieces.of(encode_each(shown)).at(places)


def names_in(keys: list[bytes]) -> tuple[Pieces, Pieces]:
    """Dated keys, and their accounts as those stand between quotes."""
    key, dated = Pieces.of(keys), len(record_key("", 1))
    if not ((key.pool == ord('"')) | (key.pool == ord("\\"))).any():
        return key, key._replace(size=key.size - dated)
    quoted = Pieces.of(encode_each([whole[:-dated].decode() for whole in keys]))
    return key, Pieces(quoted.pool, quoted.start + 1, quoted.size - 2)


@lru_cache(maxsize=4096)
def prices(micro_prices: tuple[int | None, ...]) -> bytes:
    """As a list of texts and nulls."""
    known = np.array([price or 0 for price in micro_prices])
    shown = zip(micro_prices, listed(known, np.arange(len(known))).each(), strict=True)
    return encode([None if price is None else text.decode() for price, text in shown])
