"""Brings together the rows of a table that are about one thing, in bounded memory."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby
from operator import itemgetter

import orjson

from stream.formats.findings import Events, Fields, Findings


def grouped(events: Events, *key_fields: str) -> Iterator[list[tuple[int, Fields]]]:
    """Groups in the order of their first rows. A version is always part of the key."""
    names = (*key_fields, "version")
    with closing(sqlite3.connect("", check_same_thread=False)) as database:
        database.execute("CREATE TABLE rows (key, line, event)")
        database.executemany(
            "INSERT INTO rows VALUES (?, ?, ?)",
            (
                (orjson.dumps([event.get(name) or 0 for name in names]), line, orjson.dumps(event))
                for line, event in events
            ),
        )
        stored = database.execute(
            "SELECT min(rowid) OVER (PARTITION BY key) AS first, line, event FROM rows "
            "ORDER BY first, rowid"
        )
        for _, rows in groupby(stored, itemgetter(0)):
            yield [(line, orjson.loads(event)) for _, line, event in rows]


def agree(rows: list[tuple[int, Fields]], findings: Findings) -> bool:
    """Reject all of the rows if any differ, since nothing says which is right."""
    first_line, first = rows[0]
    rival_line = next((line for line, event in rows if event != first), None)
    if rival_line is None:
        return True
    for line, event in rows:
        findings.reject(
            line,
            f"line {rival_line if event == first else first_line} is about the same thing and "
            "differs; remove one, or give the right one a higher version",
        )
    return False


def distinct(events: Events, findings: Findings, *key_fields: str) -> Events:
    for rows in grouped(events, *key_fields):
        if agree(rows, findings):
            findings.skip("repeated rows", len(rows) - 1)
            yield rows[0]
