"""Decides one value against what its cell holds, has held, and has had withdrawn."""

from collections.abc import Iterable
from typing import NamedTuple

from stream.ledger.metering.runs import CLEARED
from stream.ledger.metering.withdrawals import highest_rank, touching
from stream.ledger.storage.shapes import Label, Withdrawn
from stream.model.calendar import minute_text
from stream.model.exact import short_text
from stream.model.limits import MAX_VALUES_A_VERSION
from stream.model.passed_over import PassedOver
from stream.model.ranking import Claim, Verdict, admit
from stream.model.verdicts import Verdicts

Replaced = dict[int, tuple[int, list[Claim]]]
Whose = tuple[str, str]
"""`account` or `meter`, and its id."""


class Offer(NamedTuple):
    row: int
    offset: int
    cell: int
    slot: int
    label: Label
    start: int
    minutes: int
    rank: int
    derived: bool
    message: int
    value: int


class Held(NamedTuple):
    value: int
    rank: int


def decide(
    offer: Offer,
    held: Held,
    replaced: Replaced,
    withdrawals: Iterable[Withdrawn],
    whose: Whose,
    verdicts: Verdicts,
) -> bool:
    """Whether the cell is to take the value. Brings the day's `replaced` up to date."""
    # An account's copy of a meter follows the meter, where each value has had its contest.
    is_copy = offer.derived and offer.label is not None
    withdrawn_rank = highest_rank(touching(withdrawals, offer.start, offer.start + offer.minutes))
    standing_rank = max(0 if is_copy else held.rank, 0 if offer.value < 0 else withdrawn_rank)
    key, texts = 100 * offer.offset + offer.minutes, verdicts.texts.get(offer.message, ())
    seen_rank, seen = replaced.get(key, (0, []))
    if offer.label is not None or seen_rank != offer.rank:
        seen = [Claim(held.value)] if held.rank == offer.rank else []
    if offer.rank < standing_rank:
        stands = False
    elif offer.value == CLEARED:
        stands, seen = bool(held.rank), [] if offer.derived else seen
    elif offer.derived:
        stands = (offer.value, offer.rank) != held or bool(texts)
        seen = _ending_with(seen, offer.value)
    else:
        stands = admit(seen, offer.rank, Claim(offer.value, texts), offer.rank) is Verdict.STANDS
    if stands and offer.label is None:
        if seen and seen != [Claim(offer.value)]:
            replaced[key] = (offer.rank, seen)
        else:
            replaced.pop(key, None)
    if not (stands or offer.derived) and offer.value != (held.value if held.rank else CLEARED):
        standing = f"{short_text(held.value)} kWh" if held.rank else None
        rank = max(held.rank, withdrawn_rank)
        verdicts.pass_over(offer.message, lambda: passed_over(offer, whose, standing, rank))
    return stands


def passed_over(offer: Offer, whose: Whose, standing: str | None, rank: int) -> PassedOver:
    what = "the withdrawal" if offer.value == CLEARED else f"{short_text(offer.value)} kWh"
    sent = f"{what} for {whose[0]} {whose[1]} at {minute_text(offer.start)}"
    names = (whose[1], None) if whose[0] == "account" else (None, whose[1])
    return PassedOver(sent, standing, offer.rank, rank, *names)


def _ending_with(seen: list[Claim], value: int) -> list[Claim]:
    same = next((claim for claim in seen if claim.value == value), Claim(value))
    return [*[claim for claim in seen if claim is not same][1 - MAX_VALUES_A_VERSION :], same]
