"""From a message to an event. Whatever cannot be understood raises EventError."""

from collections.abc import Callable

import orjson

from stream.model import decode_account, decode_market, decode_meter, decode_rate
from stream.model import fields as check
from stream.model.decode_quick import ordinary_reading
from stream.model.errors import EventError, Unreadable
from stream.model.events import Event
from stream.model.fields import Fields
from stream.model.limits import MAX_MESSAGE_BYTES

_TYPES: dict[str, tuple[str | None, Callable[[Fields], Event]]] = {
    "reading": ("readings", decode_meter.reading),
    "register": ("readings", decode_meter.register),
    "usage": ("readings", decode_meter.usage),
    "close": ("readings", decode_meter.close),
    # On either of the two topics that are keyed by account.
    "withdraw": (None, decode_meter.withdrawal),
    "account": ("accounts", decode_account.account),
    "price": ("prices", decode_market.price),
    "capacity": ("prices", decode_market.capacity),
    "adders": ("prices", decode_market.adders),
    "profile": ("prices", decode_market.profile),
    "system_peak": ("prices", decode_market.system_peak),
    "system_load": ("prices", decode_market.system_load),
    "load_forecast": ("prices", decode_market.load_forecast),
    "rate": ("prices", decode_rate.rate),
    "series": ("prices", decode_rate.series),
}
_DEFAULT_TYPES = {"readings": "reading", "accounts": "account", "prices": "price"}


def decode_event(payload: bytes, topic: str | None = None) -> Event:
    """Parse and check one message. `topic`, without its prefix, is where it was found."""
    if type(payload) is Unreadable:
        raise EventError(payload.reason)
    if len(payload) > MAX_MESSAGE_BYTES:
        raise EventError(f"{len(payload):,} bytes is over the limit of {MAX_MESSAGE_BYTES:,}")
    if (topic == "readings" or topic is None) and (reading := ordinary_reading(payload)):
        return reading
    try:
        fields = orjson.loads(payload)
    except orjson.JSONDecodeError as error:
        raise EventError(_json_fault(payload, error)) from None
    return build_event(fields, topic)


def build_event(fields: object, topic: str | None = None) -> Event:
    """Check one parsed JSON object."""
    if type(fields) is not dict:
        raise EventError(f"an event is a JSON object, not {check.shown(fields)}")
    kind = fields.get("type")
    if kind is None:
        kind = _DEFAULT_TYPES[topic or _likely_topic(fields)]
    if type(kind) is not str or kind not in _TYPES:
        raise check.refusal("type", kind, f"is unknown; known are {', '.join(_TYPES)}")
    home, build = _TYPES[kind]
    if topic not in ((home, None) if home else ("readings", "accounts", None)):
        raise EventError(f"type {kind} belongs on the {home or 'readings'} topic, not on {topic}")
    return build(fields)


def _likely_topic(fields: Fields) -> str:
    return "prices" if "usd_per_mwh" in fields else "accounts" if "rate" in fields else "readings"


def _json_fault(payload: bytes, error: orjson.JSONDecodeError) -> str:
    if not payload.strip():
        return "the message is empty"
    try:
        rest = payload.decode()[error.pos :]
    except UnicodeDecodeError as bad_text:
        return f"not UTF-8 at byte {bad_text.start}"
    if rest.lstrip("-").startswith(("NaN", "Infinity")):
        return f"not JSON: NaN or Infinity at character {error.pos} is not a number"
    if "depth" in error.msg or "recursion" in error.msg:
        return "the JSON is nested too deeply"
    return f"not JSON: {error.msg} at character {error.pos}"
