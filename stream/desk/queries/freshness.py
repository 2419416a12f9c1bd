"""How current the desk's figures are."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from stream.desk.queries.view import Query, Time, View, time_or_none
from stream.desk.storage.store import FROM_FILES, read_meta
from stream.model.calendar import NEW_YORK

# Workers report every 5 seconds.
WORKER_SILENT_S = 30

FeedState = Literal[
    "starting", "waiting_for_topics", "catching_up", "live", "broker_unreachable", "files"
]


class Freshness(Struct):
    now: Time
    newest_reading: Time | None
    readings_stale: bool
    newest_price: Time | None
    prices_stale: bool
    worker_lag: Annotated[int | None, Meta(description="Messages; null unless all report")]
    partitions: int | None
    partitions_reporting: int
    workers_stale: bool
    feed: FeedState
    feed_behind: Annotated[int | None, Meta(description="Offsets that the desk has yet to read")]
    unreadable_messages: int


def newest_reading_minute(view: View) -> int | None:
    minutes = (
        view.one("SELECT max(reading_minute) FROM partitions"),
        view.one("SELECT value FROM meta WHERE name = 'reading_minute'"),
    )
    return max((minute for minute in minutes if minute is not None), default=None)


def freshness(view: View, _: Query) -> Freshness:
    """The newest reading and price, worker lag, and the state of the desk's own feed."""
    meta = read_meta(view.db)
    partitions, price_minute = view.db.execute(
        "SELECT max(partitions), max(price_minute) FROM partitions"
    ).fetchone()
    reporting, lag = view.db.execute(
        "SELECT count(*), sum(lag) FROM partitions WHERE at_s > ?", (view.now_s - WORKER_SILENT_S,)
    ).fetchone()
    reading_minute = newest_reading_minute(view)
    stale_before_s = view.now_s - view.thresholds.stale_hours * 3600
    # Files are as old as their owner knows them to be.
    can_age = meta.get("state") != FROM_FILES
    return Freshness(
        now=datetime.fromtimestamp(int(view.now_s), NEW_YORK).isoformat(),
        newest_reading=time_or_none(reading_minute),
        readings_stale=can_age and (reading_minute or 0) * 60 < stale_before_s,
        newest_price=time_or_none(price_minute),
        prices_stale=can_age and (price_minute or 0) * 60 < view.now_s,
        worker_lag=lag if reporting == partitions else None,
        partitions=partitions,
        partitions_reporting=reporting,
        workers_stale=reporting != partitions,
        feed=meta.get("state", "starting"),
        feed_behind=meta.get("behind"),
        unreadable_messages=meta.get("unreadable", 0),
    )
