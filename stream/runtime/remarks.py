"""Writes the records of rejects and notices, which name a topic and tell the time."""

import base64
from datetime import datetime

import orjson

from stream.model.calendar import NEW_YORK
from stream.model.output import SCHEMA, Noticed, Pair, Refused
from stream.runtime.connection import Connection

MOST_ORIGINAL_BYTES = 1 << 20
MOST_KEY_BYTES = 1024


def reject_record(connection: Connection, refused: Refused) -> Pair:
    original = refused.payload[:MOST_ORIGINAL_BYTES]
    try:
        text, encoded = original.decode(), None
    except UnicodeDecodeError:
        text, encoded = None, base64.b64encode(original).decode()
    record = {
        "schema": SCHEMA,
        "reason": refused.reason,
        "topic": connection.topic(refused.topic),
        "partition": refused.partition,
        "offset": refused.offset,
        "at": _now(),
        "original": text,
        "original_base64": encoded,
        "truncated": len(refused.payload) > MOST_ORIGINAL_BYTES,
    }
    return (refused.key or b"")[:MOST_KEY_BYTES], orjson.dumps(record)


def notice_record(connection: Connection, noticed: Noticed) -> Pair:
    topic, partition, offset = noticed.origin or (None, None, None)
    record = {
        "schema": SCHEMA,
        "kind": noticed.kind,
        "text": noticed.text,
        "account": noticed.account,
        "meter": noticed.meter,
        "topic": topic and connection.topic(topic),
        "partition": partition,
        "offset": offset,
        "at": _now(),
        "left_out": noticed.left_out,
    }
    return (noticed.account or noticed.meter or "").encode(), orjson.dumps(record)


def _now() -> str:
    return datetime.now(NEW_YORK).isoformat(timespec="seconds")
