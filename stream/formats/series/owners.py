"""Under which account or meter each series goes, so that none overwrites another."""

import sys
from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

from stream.formats.findings import Fields, FileError, Findings, listed, quoted
from stream.formats.memory import Memory, MeterClaim
from stream.formats.options import ReadOptions
from stream.formats.series.survey import Survey
from stream.formats.text.vocabulary import ENERGY, REGISTER
from stream.model.limits import MAX_ID_CHARACTERS

NO_ACCOUNT = "the file names no account or meter; give --account"

_MAX_CLAIMS_COMPARED = 100


class SeriesOwner(NamedTuple):
    account: str | None = None
    meter: str | None = None
    place: str | None = None
    """A service or an address, where the file names no meter."""

    @property
    def meter_id(self) -> str | None:
        """A place's name is unique only within its account."""
        if self.meter or not self.place:
            return self.meter
        return "/".join(filter(None, (self.account, self.place)))[:MAX_ID_CHARACTERS]


class MeterChannel(NamedTuple):
    """Values are kWh, kW, or a register's reads, which `multiplier` turns into kWh."""

    owner: SeriesOwner
    kind: str = ENERGY
    multiplier: str = "1"
    is_net: bool = False


def name_owners(
    surveys: dict[MeterChannel, Survey], options: ReadOptions, findings: Findings, memory: Memory
) -> dict[MeterChannel, Fields]:
    """The `account` or `meter` field of each. Meters that would clash keep their ids."""
    given, named = (
        options.account,
        {channel: {"meter": channel.owner.meter_id} for channel in surveys},
    )
    claims: defaultdict[str, dict[MeterChannel, MeterClaim]] = defaultdict(dict)
    for channel, found in surveys.items():
        owner = channel.owner
        if given and owner.account not in (None, given):
            findings.note("the file names its own accounts, so --account is not applied")
        if (account := owner.account or given) and not (options.by_meter and owner.meter_id):
            # Two meters' dials can never be joined, even one after the other.
            is_whole = channel.kind == REGISTER and owner.meter_id
            span = (0, sys.maxsize) if is_whole else (found.first_s, found.last_s)
            claims[account][channel] = MeterClaim(
                owner.meter_id, *span, findings.name, not owner.meter
            )
    for account, claimed in claims.items():
        meters = sorted({claim.meter or "" for claim in claimed.values()})
        if len(meters) == 1 or not _clash(list(claimed.values())):
            for channel, claim in claimed.items():
                # A book of many accounts is no one's download, and would fill the memory.
                if len(claims) == 1 or claim.meter or not channel.owner.account:
                    _remember(account, claim, findings, memory)
                named[channel] = {"account": account}
        elif not meters[0]:
            raise FileError(f"only some rows of account {quoted(account)} name their meter")
        else:
            findings.note(
                f"{len(meters)} meters ({listed(meters)}) cannot all stand for account "
                f"{quoted(account)}, so they keep their ids: list those to add up in its `meters`"
            )
    return {channel: dict(field) for channel, field in named.items()}


def _clash(claims: list[MeterClaim]) -> bool:
    pairs = combinations(claims, 2)
    return len(claims) > _MAX_CLAIMS_COMPARED or any(
        channel.meter != other.meter and channel.overlaps(other) for channel, other in pairs
    )


def _remember(account: str, claim: MeterClaim, findings: Findings, memory: Memory) -> None:
    earlier = memory.claims[account]
    for other in earlier.values():
        if other.file == claim.file or not other.overlaps(claim):
            continue
        if not (claim.meter and other.meter and claim.is_place == other.is_place):
            findings.note(
                f"overlaps {other.file} in account {quoted(account)}: "
                "values here replace those there, and are not added"
            )
        elif claim.meter != other.meter:
            noun = "service" if claim.is_place else "meter"
            raise FileError(
                f"{noun} {quoted(claim.meter)} would overwrite {noun} {quoted(other.meter)} of "
                f"{other.file} in account {quoted(account)}; give --by-meter, and list both in "
                "the account's `meters`"
            )
    key = claim.meter or claim.file
    old = earlier.get(key, claim)
    earlier[key] = claim._replace(
        first_s=min(old.first_s, claim.first_s), last_s=max(old.last_s, claim.last_s)
    )
