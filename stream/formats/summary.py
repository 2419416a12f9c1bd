"""What a file's events add up to, series by series."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from stream.model import calendar
from stream.model.events import Event, Price, Reading, Register, Usage
from stream.model.exact import MICRO, divide_rounded, short_text
from stream.model.ranking import rank

_MOST_GAPS_LISTED = 3
_LARGEST = 2**62

# What it is, whose, its interval, and a register's multiplier in millionths.
_Key = tuple[str, str, str, int, int]


class Summary:
    def __init__(self) -> None:
        self.other_events: Counter[str] = Counter()
        self._points: defaultdict[_Key, array[int]] = defaultdict(lambda: array("q"))
        """Each value's minute, rank and millionths, end to end."""
        self._usages: defaultdict[str, list[Usage]] = defaultdict(list)

    def add(self, event: Event) -> None:
        if isinstance(event, Reading | Register):
            whose = ("account", event.account) if event.account else ("meter", event.meter or "")
            if isinstance(event, Reading):
                key, values = ("readings", *whose, event.minutes, MICRO), event.micro_kwh
            else:
                key = ("register", *whose, event.minutes, event.micro_multiplier)
                values = event.micro_reads
            standing = rank(min(event.version, _LARGEST // 4), event.estimated)
        elif isinstance(event, Price):
            key, values = (
                (f"{event.market} prices", "zone", event.zone, 60, 0),
                event.micro_usd_per_mwh,
            )
            standing = rank(min(event.version, _LARGEST // 4))
        elif isinstance(event, Usage):
            self._usages[event.account].append(event)
            return
        else:
            kind = type(event).__name__.removesuffix("Edition")
            kind = "LoadForecast" if getattr(event, "issued_day", None) else kind
            self.other_events[re.sub(r"\B([A-Z])", r"_\1", kind).lower()] += 1
            return
        for index, value in enumerate(values):
            if value is not None:
                self._points[key].extend(
                    (event.start_minute + index * key[3], standing, min(value, _LARGEST))
                )

    def series(self) -> Iterator[dict[str, Any]]:
        for key, points in self._points.items():
            yield _of_points(key, np.frombuffer(points, np.int64).reshape(-1, 3))
        for account, usages in self._usages.items():
            yield _of_usages(account, usages)


def _of_points(key: _Key, points: Any) -> dict[str, Any]:
    kind, owner, name, minutes, micro_multiplier = key
    points = points[np.lexsort((points[:, 1], points[:, 0]))]
    starts, ranks, values = points[np.append(np.diff(points[:, 0]) > 0, True)].T
    first, end = int(starts[0]), int(starts[-1]) + minutes * (kind != "register")
    gaps = (np.diff(starts) > minutes).nonzero()[0]
    found: dict[str, Any] = {
        "kind": kind,
        owner: name,
        "start": calendar.minute_text(first),
        "end": calendar.minute_text(end),
        "minutes": minutes,
        "count": len(starts),
        "missing": int(starts[-1] - first) // minutes + 1 - len(starts),
        "first_gaps": [
            [calendar.minute_text(int(at)) for at in (starts[gap] + minutes, starts[gap + 1])]
            for gap in gaps[:_MOST_GAPS_LISTED]
        ],
    }
    if owner == "zone":
        return found | {
            "mean_usd_per_mwh": short_text(divide_rounded(sum(values.tolist()), len(values)))
        }
    if kind == "register":
        # A fall is a rollover or a bad read, which only the ledger can judge.
        values = np.maximum(np.diff(values), 0)
    micro_kwh = round(Fraction(sum(values.tolist()) * micro_multiplier, MICRO))
    return found | {"estimated": int((ranks % 2).sum()), "kwh": short_text(micro_kwh)}


def _of_usages(account: str, usages: list[Usage]) -> dict[str, Any]:
    in_order = sorted(usages, key=lambda usage: rank(usage.version, usage.estimated))
    standing = {usage.start_day: usage for usage in in_order}.values()
    first, end = (
        min(usage.start_day for usage in standing),
        max(usage.end_day for usage in standing),
    )
    return {
        "kind": "billing periods",
        "account": account,
        "start": calendar.day_text(first),
        "end": calendar.day_text(end),
        "count": len(standing),
        "estimated": sum(usage.estimated for usage in standing),
        "kwh": short_text(sum(_micro_kwh(usage) for usage in standing)),
    }


def _micro_kwh(usage: Usage) -> int:
    return sum(usage.micro_kwh.values()) if isinstance(usage.micro_kwh, dict) else usage.micro_kwh
