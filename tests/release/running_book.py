"""A book for real workers, so dated from today: a billed period, and one that ended last night.

The second has three days to go to its deadline, and its last day's readings stop at 13:00.
"""

import random
import zlib
from datetime import UTC, datetime
from itertools import count

from aiokafka.partitioner import murmur2

from tests.ledger import events as e
from tests.reference.basics import DAY, HOUR, MINUTE, instant, local
from tests.release.format_2_stories import BLOCK, LEAF_COPIES, on_rate

PARTITIONS = 3


def placed(stem, home, lands=None):
    """An id that lives on one partition, and that librdkafka's partitioner sends to another."""
    for name in (f"{stem}-{number}" for number in count()):
        key = name.encode()
        places = (murmur2(key) & 0x7FFFFFFF) % PARTITIONS, zlib.crc32(key) % PARTITIONS
        if places == (home, home if lands is None else lands):
            return name
    return None


class RunningBook:
    def __init__(self, *, users_rates):
        self._users_rates = users_rates
        self._rng = random.Random(1)
        today = local(datetime.now(UTC)).date()
        self.days = start, read, end = today - 5 * DAY, today - 3 * DAY, today
        morning, noon, stop = (instant(end - DAY) + hours * HOUR for hours in (9, 11, 13))
        near, far, dial = placed("near", 1), placed("far", 2, 0), placed("dial", 0)
        parked, wrong = placed("parked", 2), placed("wrong", 2)
        direct, strayed = placed("direct", 0), placed("strayed", 1, 2)
        unknown = placed("unknown", 0, 1)
        mended = self._terms(placed("mended", 1), [wrong], start=str(read))
        sources = [{"account": name} for name in (direct, strayed)]
        sources += [{"meter": name} for name in (near, far)]
        newcomers = [{"meter": parked}, {"account": unknown}]

        def feeds(first, last, single=False, sources=(*sources, *newcomers)):
            events = [one for source in sources for one in self._feed(source, first, last, single)]
            return events + list(self._reads(dial, first, last))

        self.terms_and_market = [
            self._terms(direct, **self._on("block")),
            self._terms(strayed, rate="profile", service_class="SC1"),
            self._terms(placed("metered", 0, 2), [near, far], **self._on("leaf-194.5")),
            self._terms(placed("dialled", 2), [dial], **{"rate": "retail"} | self._on("block")),
            mended,
            *self._market(morning),
        ]
        self.billed = feeds(start, read, sources=sources)
        self.read = feeds(read, morning) + feeds(morning, noon, single=True)
        self.read.append(e.reading(start, 9, meter=near, minutes=15, version=1))
        self.unread = [
            *feeds(noon, stop, single=True),
            *self._prices(morning, end),
            self._terms(unknown, start=str(read)),
            mended | {"meters": [{"meter": parked, "multiplier": 7}], "version": 1},
        ]
        self.rest = feeds(stop, end)

    def _on(self, rate):
        return on_rate(rate) if self._users_rates else {}

    def _terms(self, name, meters=(), **fields):
        start, read, end = self.days
        by_year = {str(end.year - back): 700 for back in (0, 1)}
        terms = e.account(account=name, start=str(start), end=str(end), ucap_kw=by_year)
        terms |= {"cycle_day": read.day, "loss_factor": 0.0468}
        terms |= {"nypa": [e.allocation(120)], "peak_period_demand_kw": by_year}
        return terms | {"meters": [{"meter": one, "multiplier": 2.5} for one in meters]} | fields

    def _market(self, priced_until):
        start, _, end = self.days
        yield from self._prices(start, priced_until)
        for month in sorted({str(day)[:7] for day in self.days}):
            yield from (e.capacity(month), e.adders(month, ufe=0.0002, hedge=-0.001))
        for month in {start.month, end.month, 8}:
            yield from e.profiles(month)
        yield from (e.system_peak(f"{end.year - back}-08-11T16:00") for back in (1, 2))
        if self._users_rates:
            yield from (BLOCK, *LEAF_COPIES)
            days = {"start": str(start), "end": str(end)}
            yield {"type": "series", "name": "tag_price", "value": 8.24} | days

    def _prices(self, start, end):
        for market in ("day_ahead", "forward"):
            hours = [
                self._rng.randint(-500, 9000) / 100 for _ in range(e.hours_between(start, end))
            ]
            yield e.price(start, hours, market=market)

    def _feed(self, source, start, end, single):
        kwh = [self._rng.randint(1, 90_000) / 1000 for _ in range(4 * e.hours_between(start, end))]
        for index, part in enumerate(kwh if single else [kwh]):
            yield e.reading(instant(start) + index * 15 * MINUTE, part, minutes=15, **source)

    def _reads(self, meter, start, end):
        first = e.hours_between(self.days[0], start)
        hours = range(first, first + e.hours_between(start, end) + 1)
        reads = [(7000 + 50 * hour + hour**2 % 37) % 10_000 for hour in hours]
        yield e.register(start, reads, meter=meter, rollover=10_000)
