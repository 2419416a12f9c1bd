"""Checks events on their way out, so that their sender hears what a worker would say of them."""

import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import combinations

import orjson

from stream.formats.json_events import EventBatch
from stream.model import calendar
from stream.model.decode import decode_event
from stream.model.doubts import doubts, shared_meter
from stream.model.errors import EventError, reason_of
from stream.model.events import Account, Event, Reading, Register, Usage
from stream.model.limits import MAX_FUTURE_HOURS
from stream.model.terms import Ranges, as_served, meter_service, shared_minutes

Report = Callable[[str, str], None]
"""Takes an event's origin and a text."""


def replace_text() -> str:
    """The present time, in a form that sorts."""
    return datetime.now(UTC).isoformat(timespec="microseconds")


class Checker:
    """Checks one command's or request's events. `replace` stamps each with the present time."""

    def __init__(self, reject: Report, note: Report, *, replace: bool = False) -> None:
        self._reject, self._note = reject, note
        self._replace = replace_text() if replace else None
        self._metered_terms: dict[str, dict[int | None, tuple[Account, str]]] = {}

    def check(self, batch: EventBatch) -> list[tuple[Event, bytes]]:
        """The events to send. One with some bad values is among them, and is reported too."""
        valid, newest_minute = [], time.time() / 60 + MAX_FUTURE_HOURS * 60
        for origin, sent in batch:
            payload = _with_replace(sent, self._replace) if self._replace else sent
            try:
                event = decode_event(payload)
                if (last_minute := _last_minute(event)) > newest_minute:
                    when = calendar.minute_text(last_minute)
                    raise EventError(f"{when} is more than {MAX_FUTURE_HOURS} hours in the future")
            except EventError as error:
                self._reject(origin, str(error))
                continue
            valid.append((event, payload))
            if not isinstance(event, Reading | Register):
                self._question(origin, event)
            elif event.faults:
                self._reject(origin, reason_of(event.faults))
        return valid

    def finish(self) -> None:
        """Note each meter that these events leave on two accounts at once."""
        uses: dict[str, list[tuple[str, Ranges, str]]] = defaultdict(list)
        for account, sets in self._metered_terms.items():
            terms, origins = zip(*sets.values(), strict=True)
            for meter, service in meter_service(as_served(terms)).items():
                uses[meter].append((account, service, origins[-1]))
        for meter, listed in uses.items():
            for (other, earlier, _), (account, service, origin) in combinations(listed, 2):
                if (minute := min(shared_minutes(earlier, service), default=None)) is not None:
                    self._note(origin, shared_meter(meter, account, other, minute))
                    break

    def _question(self, origin: str, event: Event) -> None:
        for _, doubted in doubts(event):
            self._note(origin, doubted)
        if isinstance(event, Account) and (event.meters or event.account in self._metered_terms):
            sets = self._metered_terms.setdefault(event.account, {})
            if sets.get(event.effective_day, (event,))[0].version <= event.version:
                sets[event.effective_day] = event, origin


def _with_replace(payload: bytes, text: str) -> bytes:
    # What is no JSON object stays as it is, for the decoder to say why.
    with suppress(orjson.JSONDecodeError, TypeError):
        return orjson.dumps(orjson.loads(payload) | {"replace": text})
    return payload


def _last_minute(event: Event) -> int:
    if not isinstance(event, Reading | Register):
        return calendar.day_start(event.end_day) if isinstance(event, Usage) else 0
    values = event.micro_kwh if isinstance(event, Reading) else event.micro_reads
    index = len(values) - 1
    while index and values[index] is None:
        index -= 1
    return event.start_minute + event.minutes * index
