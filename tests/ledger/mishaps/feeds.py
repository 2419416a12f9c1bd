"""Six weeks of one meter's intervals or register reads, with faults in them."""

from itertools import accumulate

from tests.reference.basics import MINUTE


def write(story, account, source, minutes):
    feed = Feed(story, account, source, minutes)
    (_register if story.chance(0.35) else _intervals)(feed, story, story.rng)


class Feed:
    def __init__(self, story, account, source, minutes):
        self.story, self.account, self.source, self.minutes = story, account, source, minutes
        self.an_hour = 60 // minutes
        self.kwh = [story.figure(20, 100) for _ in range(story.hours * self.an_hour)]
        # Well apart, so that it is plain which read is the bad one.
        self._places = list(range(60 * self.an_hour, len(self.kwh) - 200, 37 * self.an_hour + 1))
        story.rng.shuffle(self._places)

    def time(self, place):
        return (self.story.start + place * self.minutes * MINUTE).isoformat()

    def strikes(self, *mishaps):
        for mishap in mishaps:
            if self.story.chance(0.4):
                place = self._places.pop()
                self.story.note(mishap, self.account, self.time(place))
                yield mishap, place

    def event(self, kind, place, values, **fields):
        event = {"type": kind, "start": self.time(place), "minutes": self.minutes} | self.source
        return event | {"kwh" if kind == "reading" else "reads": values} | fields

    def send(self, kind, values, **fields):
        place = 0
        while place < len(values):
            count = self.story.rng.choice((1, 24, 100, 300)) * self.an_hour
            self.story.send(self.event(kind, place, values[place : place + count], **fields))
            place += count

    def withdraw(self, start, end):
        # Which meters an account lists depends on the order of arrival.
        by_account = not self.story.versioned and self.story.chance(0.4)
        source = {"account": self.account} if by_account else self.source
        self.story.withdraw("readings", start=self.time(start), end=self.time(end), **source)


def _intervals(feed, story, rng):
    kwh, hour, net = feed.kwh, feed.an_hour, story.chance(0.25)
    for mishap, at in feed.strikes("short_gap", "long_gap", "zeros", "absurd", "negative"):
        faulty = {
            "short_gap": [None] * rng.randint(1, 2 * hour),
            "long_gap": [None] * rng.randint(2 * hour + 1, 20 * hour),
            "zeros": [0] * (24 * hour + rng.choice((-1, 0, 3))),
            "absurd": [4e9],
            "negative": [-story.figure(1, 50)],
        }[mishap]
        kwh[at : at + len(faulty)] = faulty
        if mishap == "negative" and net:
            story.note("net", feed.account, feed.time(at))
    feed.send("reading", kwh, **({"net": True} if net else {}))

    for mishap, at in feed.strikes("disputed", "estimated", "withdrawn", "restored", "cut"):
        count = rng.choice((1, 3, 9))
        right = feed.event("reading", at, kwh[at : at + count])
        other = right | {"kwh": [story.figure(1, 150) for _ in range(count)]}
        if mishap == "disputed":
            story.dispute(right, other)
        elif mishap == "estimated":
            story.overrule(other | {"estimated": True})
        elif mishap == "cut":
            feed.withdraw(at + 1 / 3, at + count + 1 / 3)
        else:
            feed.withdraw(at, at + count)
        if mishap == "restored":
            event = rng.choice((right, right, other, other | {"estimated": True}))
            story.overrule(event, again=story.chance(0.8))
            if story.chance(0.3):
                feed.withdraw(at, at + count)


def _register(feed, story, rng):
    dial, fields = 10**7, {"multiplier": rng.choice((1, 1, 4))}
    reads = [round(read, 3) for read in accumulate(feed.kwh, initial=3_000_000)]
    for _, at in feed.strikes("rollover"):
        offset = dial - reads[at] - 7
        reads = [round((read + offset) % dial, 3) for read in reads]
        fields |= rng.choice(({}, {"rollover": dial}))
    for mishap, at in feed.strikes("missing_read", "bad_read", "two_bad_reads"):
        # Far from both ends of the dial, so that it looks like no rollover.
        wild = rng.choice((1_500_000, 5_000_000))
        faulty = {
            "missing_read": [None] * rng.choice((1, 1, 6)),
            "bad_read": [rng.choice((wild, 0)) if reads[at] > 10**6 else wild],
            "two_bad_reads": [wild, wild],
        }[mishap]
        reads[at : at + len(faulty)] = faulty
    feed.send("register", reads, **fields)

    for mishap, at in feed.strikes("read_disputed", "reads_withdrawn"):
        count = rng.choice((1, 4))
        right = feed.event("register", at, reads[at : at + count], **fields)
        if mishap == "read_disputed":
            wrong = rng.choice((round(reads[at] + 5, 3), 5_000_000))
            story.dispute(right, right | {"reads": [wrong]})
        else:
            feed.withdraw(at, at + count)
            if story.chance(0.4):
                story.overrule(right, again=story.chance(0.8))
