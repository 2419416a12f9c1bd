"""The events so far, and a note of where each mishap struck."""

import random
from datetime import UTC, date, datetime
from itertools import count

from tests.reference.basics import DAY, HOUR, instant

AS_OF = datetime(2018, 9, 1, tzinfo=UTC)
PEAKS = {2017: "2016-08-11T16:00:00-04:00", 2018: "2017-07-19T17:00:00-04:00"}
# Six weeks from each: both clock changes, a short month and a new tag.
FIRST_DAYS = ("2017-10-15", "2018-01-24", "2018-02-20", "2018-04-10")
DAYS = 42


class Story:
    def __init__(self, seed, versioned):
        self.rng, self.versioned = random.Random(seed), versioned
        self.first = date.fromisoformat(FIRST_DAYS[seed % len(FIRST_DAYS)])
        self.start = instant(self.first)
        self.hours = (instant(self.day(DAYS)) - self.start) // HOUR
        self.events, self.mishaps = [], []
        self._turns = count(1)

    def day(self, number):
        return str(self.first + number * DAY)

    def chance(self, odds):
        return self.rng.random() < odds

    def figure(self, low, high):
        return round(self.rng.uniform(low, high), 3)

    def note(self, mishap, account, when):
        self.mishaps.append((mishap, account, instant(when)))

    def send(self, *events):
        self.events += events

    def overrule(self, event, again=False):
        """Send what should win. Said `again`, it would be a repeat without `replace`."""
        turn = next(self._turns)
        if self.versioned:
            # Only withdrawals are odd, so that none ties with the sum of two reads' versions.
            event = event | {"version": 2 * turn + (event["type"] == "withdraw")}
        elif again:
            event = event | {"replace": f"turn {turn}"}
        self.send(event)

    def dispute(self, right, wrong):
        """The wrong event follows the right one, and is mostly mended, or seems to be."""
        self.send(right)
        self.overrule(wrong)
        for event in self.rng.choice(([], [right], [right], [right, wrong], [right, wrong, right])):
            self.overrule(event, again=self.chance(0.8))

    def withdraw(self, what, **fields):
        self.overrule({"type": "withdraw", "what": what} | fields, again=self.chance(0.5))
