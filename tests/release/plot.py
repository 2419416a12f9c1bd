"""The calendar of one seed, and the ways in which its events reach the ledger.

An arrival is a pair: when it is sent, and the event.
"""

import random
from datetime import date

from tests.ledger import portfolios
from tests.ledger.portfolios import DAYS, FIRST_DAYS, PEAKS
from tests.reference.basics import DAY, HOUR, MINUTE, instant, local

# For each first day, the days until its new leaf, new tag, clock change, leap day or new year.
TURNS = (26, 21, 19, 21, 19, 22)
YEARS = [str(year + 1) for year in PEAKS]


class Plot:
    def __init__(self, seed, first=None):
        self.seed, self.rng = seed, random.Random(f"release {seed}")
        rng = self.rng
        self.first = first or date.fromisoformat(FIRST_DAYS[seed % len(FIRST_DAYS)])
        self.turn = self.first + TURNS[seed % len(TURNS)] * DAY
        self.last = self.first + (DAYS + 4) * DAY
        self.peak = instant(PEAKS[(self.turn - 120 * DAY).year - 1])
        self.start = instant(self.first - 2 * DAY)
        self.end = instant(self.last) + rng.randint(9 * 60, 15 * 60) * MINUTE
        noon = instant(self.turn + DAY) + rng.randint(9, 13) * HOUR
        self.live = [
            (instant(self.turn) - HOUR, instant(self.turn) + 4 * HOUR),
            (noon, noon + 3 * HOUR),
            (self.end - 3 * HOUR, self.end),
        ]
        """When feeds send one interval a message."""

    def figure(self, low, high):
        return portfolios._figure(self.rng, low, high)

    def between(self, start, end):
        return start + self.rng.randint(0, max(0, (end - start) // MINUTE)) * MINUTE

    def after(self, due):
        """Usually at once, sometimes hours late, and now and then after the deadline."""
        most = self.rng.choices((0 * HOUR, 3 * HOUR, 30 * HOUR, 9 * DAY), (80, 11, 6, 3))[0]
        due = min(max(due, self.start), self.end)
        return self.between(due, min(due + most, self.end))

    def later(self, due):
        return self.between(min(max(due, self.start), self.end), self.end)

    def early(self):
        return self.start if self.rng.random() < 0.85 else self.later(self.start)

    def service(self, ended=None):
        """The first, read and end days of two short periods. The second may be still running."""
        rng = self.rng
        if ended or (ended is None and rng.random() < 0.6):
            read = self.turn + rng.choice((0, 0, 1, 2)) * DAY
            return self.turn - rng.randint(2, 4) * DAY, read, read + rng.randint(2, 3) * DAY
        read = self.last - rng.randint(0, 3) * DAY
        return read - rng.randint(2, 3) * DAY, read, self.last + 9 * DAY

    def terms(self, name, days, rate=None, **fields):
        rng, (start, read, end) = self.rng, days
        rate = rate or rng.choice(("hourly", "hourly", "profile", "retail"))
        terms = portfolios._terms(rng, rate, self.first, self.peak)
        terms |= {"account": name, "start": str(start), "end": str(end)}
        terms |= {"cycle_day": read.day, "read_dates": None}
        terms["peak_period_demand_kw"] = {year: self.figure(100, 1200) for year in YEARS}
        if end > self.last and rng.random() < 0.5:
            terms["end"] = None
        if rng.random() < 0.25:
            switch = stamp(self.hour_in(start, end))
            terms["nypa"] = [
                {"program": rng.choice(("recharge_ny", "power_for_jobs"))}
                | {"kw": self.figure(50, 1100), "start": begin, "end": stop}
                for begin, stop in (("2010-01-01", switch), (switch, None))
            ]
        return terms | fields

    def hour_in(self, start, end):
        start, end = instant(start), min(instant(end), self.end)
        return start + self.rng.randrange(1, (end - start) // HOUR) * HOUR

    def minutes(self):
        return self.rng.choice((5, 15, 15, 15, 30, 60, 60, 60))

    def count(self, start, end, minutes):
        """Of the intervals that have ended when the story does."""
        return (min(instant(end), self.end) - instant(start)) // (minutes * MINUTE)

    def values(self, count, minutes, most_kw=1000):
        most = most_kw * minutes / 60
        return [self.figure(most / 5, most) for _ in range(count)]

    def messages(self, head, start, minutes, values, field="kwh"):
        """Uneven lists, and single intervals while the feed is live. A few are sent twice."""
        rng, step, done = self.rng, minutes * MINUTE, 0
        while done < len(values):
            at, count = instant(start) + done * step, 1
            if not any(begin <= at < end for begin, end in self.live):
                room = [-((at - begin) // step) for begin, _ in self.live if begin > at]
                count = min([rng.choice((1, 5, 1440 // minutes, 2200 // minutes)), *room])
            part = values[done : done + count]
            event = head | {"start": stamp(at), "minutes": minutes}
            event[field] = part[0] if len(part) == 1 and rng.random() < 0.9 else part
            done += count
            if any(value is not None for value in part) or rng.random() < 0.2 < len(part) - 1:
                yield (sent := self.after(at + len(part) * step)), event
                if rng.random() < 0.03:
                    yield self.later(sent), event

    def feed(self, source, start, end, minutes=None, most_kw=1000, flaws=None):
        """A source's readings. Flawed ones have gaps, estimates, zeros, a spike and corrections."""
        rng, minutes = self.rng, minutes or self.minutes()
        head, count = {"type": "reading"} | source, self.count(start, end, minutes)
        values = self.values(count, minutes, most_kw)
        flaws = rng.random() < 0.7 if flaws is None else flaws
        if flaws and count > 12:
            yield from self._flaws(head, instant(start), minutes, values, most_kw)
        for sent, event in self.messages(head, start, minutes, values):
            if flaws and rng.random() < 0.06:
                yield sent, event | {"estimated": True}
                if rng.random() < 0.5:
                    continue
                sent = self.later(sent)
            yield sent, event

    def _flaws(self, head, start, minutes, values, most_kw):
        rng, an_hour = self.rng, 60 // minutes
        if rng.random() < 0.3:
            values[rng.randrange(len(values))] = round(most_kw * minutes / 60 * 12, 3)
        for length in rng.sample((1, 1, 2 * an_hour, 2 * an_hour + 1, 7 * an_hour), 2):
            at, filler = rng.choice((0, *rng.choices(range(len(values)), k=6))), rng.random()
            if filler < 0.6:
                hole = slice(at, at + length)
                values[hole] = [None if filler < 0.5 else 0] * len(values[hole])
        ranks = ({}, {}, {"version": 1}, {"version": 2, "estimated": True}, {"estimated": True})
        at = start
        for rank in rng.sample(ranks, 3):
            if at == start or rng.random() < 0.6:
                at = start + rng.randrange(len(values) - 12) * minutes * MINUTE
            length = minutes if rng.random() < 0.75 else self.minutes()
            at -= at.minute % length * MINUTE
            kwh = self.values(rng.choice((1, 1, 3)), length, most_kw * rng.choice((1, 1.5)))
            event = head | {"start": stamp(at), "minutes": length, "kwh": kwh} | rank
            yield rng.choice((self.after, self.later))(at + 3 * HOUR), event

    def registers(self, source, start, end, minutes=None, most_kw=1000):
        """A dial's reads, with missing, corrected and backward ones."""
        rng, minutes = self.rng, minutes or self.rng.choice((15, 30, 60, 60))
        multiplier, dial = rng.choice((1, 1, 40, 2.5, 0.333333)), 1000
        while dial < 300 * most_kw / multiplier:
            dial *= 10
        head = {"type": "register", "multiplier": multiplier} | source
        head |= {"rollover": dial} if rng.random() < 0.6 else {}
        steps = self.values(self.count(start, end, minutes), minutes, most_kw / multiplier)
        total = rng.choice((dial / 3, dial - sum(map(float, steps)) / 2))
        true = [round((total := total + float(step)) % dial, 6) for step in (0, *steps)]
        reads = list(true)
        for length in rng.sample((0, 0, 1, 4, 30 * 60 // minutes), 2):
            hole = slice(at := rng.randrange(1, len(reads)), at + length)
            reads[hole] = [None] * len(reads[hole])
        ranks = rng.sample(({}, {"version": 1}, {"version": 3}, {"estimated": True}), 2)
        fixes = [(rng.randrange(len(steps)), rank) for rank in ranks]
        if rng.random() < 0.35:
            at = rng.randrange(1, len(reads))
            reads[at] = round(true[at - 1] * 0.9, 4)
            fixes += [(at - 1, {"version": 1})] * rng.randint(0, 1)
        yield from self.messages(head, start, minutes, reads, "reads")
        for index, rank in fixes:
            at = instant(start) + (index + 1) * minutes * MINUTE
            read = round(max(0, true[index + 1] - float(steps[index]) / 3), 4)
            event = {"start": stamp(at), "minutes": minutes, "reads": read}
            yield self.later(at), head | event | rank


def stamp(moment):
    return local(instant(moment)).isoformat()
