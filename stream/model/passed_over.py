"""Says why a message changed nothing, what stands instead, and how to replace that."""

from dataclasses import dataclass
from typing import Any

from msgspec import Struct, structs

from stream.model.calendar import FOREVER_DAY, day_text, minute_text
from stream.model.exact import short_text
from stream.model.ranking import is_estimated, version_of

_SENT_AS = {
    "start_day": "start",
    "start_minute": "start",
    "end_day": "end",
    "effective_day": "effective",
    "read_days": "read_dates",
    "micro_peak_period_kw": "peak_period_demand_kw",
}
_MOST_SHOWN = 3


@dataclass
class PassedOver:
    sent: str
    standing: str | None
    """None where a withdrawal does."""
    sent_rank: int
    standing_rank: int
    account: str | None = None
    meter: str | None = None
    overlapped: bool = False
    """It lost to another thing that covers the same time, and not to a value of its own."""
    more: int = 0
    """Values of the same message that were passed over too."""

    def __str__(self) -> str:
        version = version_of(self.standing_rank)
        fate, remedy = "is outranked", f"send version {version + 1}"
        if self.overlapped:
            fate, remedy = "overlaps what ranks higher", f"{remedy}, or withdraw it"
        elif self.sent_rank == self.standing_rank:
            fate, remedy = "was sent before, and since replaced", f"use --replace, or {remedy}"
        elif is_estimated(self.sent_rank) and version_of(self.sent_rank) == version:
            fate = "is only an estimate"
        more = f" (as {'is' if self.more == 1 else 'are'} {self.more:,} more)" if self.more else ""
        return (
            f"{self.sent} {fate}{more}. What stands, at version {version}: "
            f"{self.standing or 'a withdrawal'}. To replace that, {remedy}"
        )


def differences(standing: Struct, sent: Struct) -> str:
    """The standing event's fields that the other would change. Empty if there are none."""
    ours, theirs = structs.asdict(standing), structs.asdict(sent)
    names = [name for name in ours if ours[name] != theirs[name]]
    shown = [
        f"{_SENT_AS.get(name) or name.removeprefix('micro_')} {_shown(name, ours[name])}"
        for name in names
        if name not in ("version", "replace", "estimated")
    ]
    return ", ".join(shown[:_MOST_SHOWN] + ["and more"] * (len(shown) > _MOST_SHOWN))


def _shown(name: str, value: Any) -> str:
    if value is None or value == () or value == {} or (name == "end_day" and value == FOREVER_DAY):
        return "none"
    if isinstance(value, dict | tuple):
        entries = [
            _entry(name, entry) for entry in (value.items() if type(value) is dict else value)
        ]
        return f"[{', '.join(entries[:_MOST_SHOWN] + ['...'] * (len(entries) > _MOST_SHOWN))}]"
    if name.startswith("micro_"):
        return short_text(value)
    if name.endswith(("_day", "_days")) and name != "cycle_day":
        return day_text(value)
    return minute_text(value) if name.endswith("_minute") else str(value)


def _entry(name: str, entry: Any) -> str:
    if isinstance(entry, Struct):
        first_two = list(structs.asdict(entry).items())[:2]
        return " ".join(_shown(*pair) for pair in first_two)
    return f"{entry[0]}: {_shown(name, entry[1])}" if type(entry) is tuple else _shown(name, entry)
