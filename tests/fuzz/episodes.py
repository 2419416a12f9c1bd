"""Random episodes: short runs of messages, waits and restarts about a few days of a few accounts.

A step is a message's bytes, a number of hours to wait, None for a restart, or a dict of the
episode's settings. Most messages are valid and collide with one another, so that they get past
the decoder and deep into the ledger.
"""

import copy
import json
from datetime import date

from tests.ledger import events as e
from tests.reference.basics import DAY, MINUTE, instant

# Each is the first of about ten days: a clock change, the leaf's change, a month's end.
SCENES = ("2017-03-09", "2017-04-27", "2017-11-01", "2016-12-28")
NOW = "2017-11-20"
ODD_VALUES = (
    *(None, True, False, "", " ", [], {}, [[]], [None], {"": None}, "\x00", "\ud800", "é" * 200),
    *(0, -0.0, -1, 1, 0.5, 5e-324, 1e-7, 0.9999999, 10**7, 10**12, 2**62, 2**63, 2**64, 1e308),
    *("1e99", "-0", "1_0", "0x10", "NaN", float("nan"), float("inf"), "9" * 90, "A1", "M1", "a/b"),
    *(
        "1990-01-01",
        "2199-12-31",
        "0001-01-01",
        "9999-12-31",
        "2017-02-29",
        "2016-02-29",
        "2017-13",
    ),
    *("1990-01", "2199-12", "1990-01-01T05:00:00Z", "2199-12-31T23:00:00-05:00"),
    *("0001-01-01T00:00:00+23:59", "2017-03-12T02:30:00-05:00", "2017-11-05T24:00:00Z"),
)


def episode(rng):
    scene = Scene(rng)
    events = [scene.event() for _ in range(rng.randint(3, 25))]
    if rng.random() < 0.8:
        billable = [*scene.market(), scene.account(), *scene.covering_load()]
        events = billable + events if rng.random() < 0.5 else _shuffled(rng, billable + events)
    settings = {"batch": rng.choice((1, 1, 4, 100))}
    if rng.random() < 0.25:
        settings |= {"correction_months": 1, "max_parked_readings": rng.choice((300, 10**6))}
    steps, damage = [settings], rng.choice((0, 0, 0.05, 0.3))
    for event in events:
        if rng.random() < damage:
            event = _mutated(rng, event)
        payload = json.dumps(event).encode()
        steps.append(_garbled(rng, payload) if rng.random() < damage / 4 else payload)
        if rng.random() < 0.12:
            steps.append(rng.choice((None, None, 0.5, 2, 100, rng.choice(steps))))
    return steps


class Scene:
    def __init__(self, rng):
        self.rng = rng
        self.first = date.fromisoformat(rng.choice(SCENES))
        self.peak = f"{self.first.year - 1}-08-11"
        self.months = sorted({self.day(0)[:7], self.day(12)[:7]})

    def day(self, offset=None):
        return str(self.first + (self.rng.randrange(0, 10, 3) if offset is None else offset) * DAY)

    def time(self, minutes):
        midnight = instant(self.pick(self.day(0), self.day(), self.day(), self.day(), self.peak))
        return midnight + self.pick(0, 0, 1, self.rng.randrange(50)) * minutes * MINUTE

    def pick(self, *choices):
        return self.rng.choice(choices)

    def some(self, **fields):
        return {name: value for name, value in fields.items() if self.rng.random() < 0.35}

    def amount(self):
        return self.pick(0, 0, 1, 7.5, 0.000001, 800_000, round(self.rng.uniform(0, 900), 6))

    def series(self, minutes):
        count = self.pick(1, 2, 5, 1440 // minutes, 4400 // minutes, 14_500 // minutes)
        palette = [self.amount() for _ in range(3)] * 6 + self.pick([], [None])
        return self.rng.choices(palette, k=count)

    def event(self):
        makers = (self.reading,) * 6 + (self.account,) * 2 + (self.figure,) * 2
        event = self.pick(*makers, self.register, self.usage, self.close, self.withdrawal)()
        if self.rng.random() < 0.1:
            event["replace"] = self.pick("a", "b")
        return event if event["type"] == "close" else event | self.some(version=self.pick(1, 2))

    def withdrawal(self):
        start = self.time(15)
        end = start + self.pick(15, 60, 1440, 6000) * MINUTE
        return self.pick(
            *[e.withdraw("readings", start, end, **self.source())] * 3,
            e.withdraw("usage", self.day(), self.day(10), **self.some(account="A2")),
            e.withdraw("terms", **self.some(effective=self.day(), account="A2")),
        )

    def source(self):
        return self.pick(
            *[{"account": "A1"}] * 4, {"account": "A2"}, {"meter": "M1"}, {"meter": "M2"}
        )

    def reading(self):
        minutes = self.pick(5, 15, 30, 60, 60, 60)
        fields = self.source() | self.some(estimated=True)
        values = self.series(minutes)
        if self.rng.random() < 0.1:
            values[-1], fields["net"] = -1, self.pick(True, False)
        return e.reading(self.time(minutes), values, minutes=minutes, **fields)

    def register(self):
        minutes, read, reads = self.pick(15, 60), self.pick(0, 500, 990, 10**12 - 5), []
        for step in self.series(minutes)[:80]:
            read += (step or 0) % 20
            reads.append(None if step is None else round(read % self.pick(1000, 10**12), 6))
        fields = self.some(rollover=1000, multiplier=self.pick(0.000001, 40, 10**6), estimated=True)
        return e.register(self.time(minutes), reads, minutes=minutes, **fields, **self.source())

    def usage(self):
        kwh = self.pick(self.amount(), {"on_peak": self.amount(), "off_peak": 1}, {"other": 2})
        start = self.pick(0, 3, 6)
        fields = self.some(demand_kw=self.amount(), estimated=True, account="A2")
        return e.usage(self.day(start), self.day(start + self.pick(1, 3, 6)), kwh, **fields)

    def close(self):
        return e.close(self.day(), **self.some(account="A2"))

    def account(self):
        rate = self.pick("hourly", "hourly", "profile", "retail")
        change = self.pick(self.day(), e.stamp(self.time(60)))
        programs = ("recharge_ny", "power_for_jobs")
        nypa = [
            e.allocation(self.pick(0.000001, 50, 10**7), self.pick(*programs), **span)
            for span in self.rng.sample([{"end": change}, {"start": change}], self.pick(1, 2))
        ]
        meters = [
            {"meter": name} | self.some(multiplier=self.pick(0.3, 10**6), start=change)
            for name in self.pick(["M1"], ["M1", "M2"], ["M2"])
        ]
        terms = e.account(rate=rate, service_class="SC1", ucap_kw=None, start=self.day(0))
        terms["end"] = self.day(10)
        terms |= self.some(
            start=self.pick(self.day(), self.peak),
            end=self.pick(None, self.day(4), self.day(9)),
            effective=self.day(),
            cycle_day=int(self.day()[8:]),
            read_dates=self.rng.sample([self.peak[:-1] + "3", *map(self.day, range(11))], 3),
            account=self.pick("A1", "A1", "A2"),
            nypa=nypa,
            meters=meters,
            demand_minutes=self.pick(30, 60),
            loss_factor=0.999999,
            zone=self.pick("GENESE", "GENESE", "WEST"),
            ucap_kw={"2016": self.amount(), "2017": self.amount()},
            peak_period_demand_kw={"2016": self.amount(), "2017": self.amount()},
        )
        if rate == "profile":
            window = {"name": self.pick("on_peak", "off_peak"), "days": ["sunday"], "from": 2}
            terms |= self.some(tou=[window | {"to": self.pick(3, 24)}])
        return terms

    def figure(self):
        month = self.pick(*self.months)
        hours = [kwh and kwh % 999 - 50 for kwh in self.series(60)]
        return self.pick(
            e.price(self.time(60), hours, market=self.pick("day_ahead", "forward")),
            e.capacity(month, spot_price=self.pick(0, 1000), **self.some(reserve_factor=0)),
            e.adders(month, **self.some(ufe=-100, hedge=0.000001)),
            self.pick(*e.profiles(self.pick(8, int(month[5:])), self.amount())),
            e.system_peak(self.time(60)),
        )

    def covering_load(self):
        sources = self.pick(*[[{}]] * 3, [{"meter": "M1"}, {"meter": "M2"}])
        minutes = self.pick(15, 60, 60)
        for source in sources:
            yield e.load(self.day(0), self.day(10), self.amount(), minutes=minutes, **source)
        yield e.load(self.peak, self.peak[:-1] + "3", self.amount())
        yield e.close(self.day(0))

    def market(self):
        kw = self.pick(0, 1, 1, 1)
        for market in ("day_ahead", "forward"):
            yield e.prices(self.day(0), self.day(12), market=market)
        for month in self.months:
            yield from (e.capacity(month), e.adders(month, ntac=0.001))
        for number in {8, *(int(month[5:]) for month in self.months)}:
            yield from e.profiles(number, kw)
        yield from (e.system_peak(f"{year}-08-11T01:00") for year in (2015, 2016))


def _shuffled(rng, events):
    return rng.sample(events, len(events))


def _mutated(rng, event):
    event = node = copy.deepcopy(event)
    while True:
        key = rng.choice(list(node)) if isinstance(node, dict) else rng.randrange(len(node))
        if not (node[key] and isinstance(node[key], dict | list) and rng.random() < 0.7):
            break
        node = node[key]
    if rng.random() < 0.15:
        del node[key]
    else:
        node[key] = rng.choice(ODD_VALUES)
    return event


def _garbled(rng, payload):
    at = rng.randrange(len(payload))
    noise = rng.choice((b"", rng.randbytes(1), b'"', b"9", b"-", b"[" * 2000, b"\\ud800"))
    return payload[:at] + noise + payload[at + rng.choice((0, 1, 9, len(payload))) :]
