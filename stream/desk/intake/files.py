"""Fills the database from files, by running the workers' ledger over them."""

import sqlite3
from collections import Counter
from collections.abc import Iterable
from datetime import datetime

import orjson

from stream.desk.intake.batch import TOPICS, ingest
from stream.desk.storage import store
from stream.ledger.api import Notice, Published, Reject
from stream.model.calendar import NEW_YORK
from stream.model.output import SCHEMA, Pair


class FileIntake:
    def __init__(self, db: sqlite3.Connection, as_of: datetime) -> None:
        self._db, self._offsets = db, Counter[str]()
        self._stamp = {"schema": SCHEMA, "at": as_of.astimezone(NEW_YORK).isoformat("T", "seconds")}
        store.write_meta(db, state=store.FROM_FILES, as_of_s=as_of.timestamp())

    def take(self, published: Published) -> None:
        self._ingest(published.records)
        self.take_remarks(published.rejects, published.notices)

    def take_remarks(self, rejects: Iterable[Reject], notices: Iterable[Notice] = ()) -> None:
        refused = [
            {
                "reason": f"{reject.origin}: {reject.reason}",
                "original": reject.payload.decode(errors="replace"),
            }
            for reject in rejects
        ]
        noticed = [
            notice._asdict()
            | {"text": f"{notice.text} ({notice.origin})" if notice.origin else notice.text}
            for notice in notices
        ]
        self._ingest(
            {
                topic: [(b"", orjson.dumps(self._stamp | item)) for item in items]
                for topic, items in (("rejects", refused), ("notices", noticed))
            }
        )

    def _ingest(self, records: dict[str, list[Pair]]) -> None:
        batch = {}
        for topic in records.keys() & TOPICS:
            numbered = enumerate(records[topic], self._offsets[topic])
            batch[topic, 0] = [(offset, key, value) for offset, (key, value) in numbered]
            self._offsets[topic] += len(records[topic])
        ingest(self._db, batch)
