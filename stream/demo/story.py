"""Plays the demo's month, and tells what the worker made of it. Every figure is read from Kafka."""

import asyncio
import time
from collections.abc import Callable, Iterable
from decimal import Decimal

import orjson

from stream.demo import feed, portfolio
from stream.demo.portfolio import GAPPY, STAR, STAR_ALLOCATION_KW, Fields
from stream.model.calendar import day_of, day_start, day_text, minute_text
from stream.model.decode import build_event
from stream.model.errors import FatalError
from stream.runtime.connection import Connection
from stream.runtime.messages.publish import Publisher
from stream.runtime.messages.tail import open_tail

STEP_MINUTES = 360
ANSWER_TIMEOUT_S = 120
# The month is played up to this long ago, which leaves the live feed something to send at once.
LIVE_BACKLOG_MINUTES = 60
LIVE_PAUSE_S = 1


class Story:
    def __init__(
        self, connection: Connection, publisher: Publisher, seed: int, say: Callable[[str], None]
    ) -> None:
        self._connection, self._publisher, self._say = connection, publisher, say
        self._dates = portfolio.Dates.ending(day_of(_now()))
        self._book = portfolio.made_up(seed, self._dates)
        self._feed = feed.Feed(seed, self._book)
        self.period_start = day_text(self._dates.first_day)
        self._played_until = day_start(self._dates.first_day)
        self._step_s, self._stride = 1.0, 1
        # Of the period that the story follows, by account.
        self._newest: dict[str, dict[str, Fields]] = {"accruals": {}, "charges": {}}

    async def listen(self, topic: str) -> None:
        async with open_tail(self._connection, topic) as tail:
            async for batch in tail.follow():
                for item in (orjson.loads(message.value) for message in batch if message.value):
                    if item["period_start"] == self.period_start:
                        self._newest[topic][item["account"]] = item

    async def tell(self, seconds: float) -> None:
        dates, end = self._dates, _now() - LIVE_BACKLOG_MINUTES
        self._step_s = seconds * STEP_MINUTES / (end - self._played_until)
        await self._send(self._feed.opening())
        self._say(
            f"Streaming {len(self._book.accounts)} made-up accounts from {self.period_start} to "
            f"now.\n\n{STAR} pays hourly prices, less a {STAR_ALLOCATION_KW} kW ReCharge NY "
            "allocation. Its bill accrues:"
        )
        for day in range(dates.first_day + 1, dates.bill_day - 6, 5):
            await self._show_accrual(day_start(day))
        await self._show_accrual(dates.peak_minute)
        self._say("A late peak re-splits every hour so far: NYPA's kWh fall, and the bill rises.")
        await self._show_accrual(dates.peak_minute + 60)
        await self._show_bills()
        await self._show_estimate()
        await self._show_correction()
        await self._play(end)
        await self._send_bad_reading(end)
        self._say(
            "\nSome things need attention: LAUNDRY lost six days of readings, SAWMILL lacks a "
            "day's prices,\nICE-RINK fell silent, HOSPITAL sent a spike, no account lists meter "
            "M-999,\na reading was negative, and an old system peak came again."
        )

    async def keep_feeding(self) -> None:
        while True:
            await self._send(self._feed.trickle(_now()))
            await asyncio.sleep(LIVE_PAUSE_S)

    async def _show_accrual(self, minute: int) -> None:
        await self._play(minute)
        intervals = (minute - day_start(self._dates.first_day)) // 15
        accrual = await self._await(
            "accruals",
            STAR,
            lambda accrual: (
                accrual["intervals_received"] >= intervals and not accrual["intervals_unpriced"]
            ),
        )
        nypa = accrual["nypa"]
        self._say(
            f"  {minute_text(minute)[:16].replace('T', ' ')}  {Decimal(accrual['kwh']):>7,.0f} kWh"
            f"  peak {Decimal(accrual['demand_kw']):>5,.0f} kW"
            f"  NYPA {Decimal(nypa['kwh']):>7,.0f} kWh ({Decimal(nypa['ratio']):.0%})"
            f"  {_usd(accrual['total']):>10}"
        )

    async def _show_bills(self) -> None:
        await self._play(day_start(self._dates.bill_day))
        self._say(f"\nThe period ends on {day_text(self._dates.bill_day)}, and bills close:")
        for name, about in portfolio.SHOWCASE.items():
            record = await self._await("charges", name)
            total = _usd(record["total"]) if record["lines"] else "no lines"
            self._say(f"  {name:<11}{about:<42}{Decimal(record['kwh']):>8,.0f} kWh{total:>12}")

    async def _show_estimate(self) -> None:
        await self._play(day_start(self._dates.bill_day + 1))
        await self._send([{"type": "close", "account": GAPPY, "period_start": self.period_start}])
        record = await self._await("charges", GAPPY)
        self._say(
            f"\n{GAPPY} missed six hours. `close` bills it {_usd(record['total'])}, with "
            f"{Decimal(record['estimated_kwh']):,.0f} kWh estimated."
        )

    async def _show_correction(self) -> None:
        await self._play(day_start(self._dates.bill_day + 2))
        before = self._newest["charges"][STAR]
        hour = self._dates.peak_minute
        await self._send([feed.price("GENESE", hour, [412.5]) | {"version": 1}])
        record = await self._await("charges", STAR, lambda record: record["id"] != before["id"])
        self._say(
            f"A price of {day_text(day_of(hour))} is corrected. {record['id']} supersedes "
            f"the first bill, and adds {_usd(record['adjustment'])}."
        )

    async def _send_bad_reading(self, minute: int) -> None:
        # Routed as its valid twin would be, since no event can be built from it.
        good = {"account": STAR, "start": minute_text(minute - minute % 60), "kwh": 4}
        await self._publisher.publish([(build_event(good), orjson.dumps(good | {"kwh": -4}))])

    async def _play(self, until: int) -> None:
        while self._played_until < until:
            began = time.monotonic()
            self._played_until = min(until, self._played_until + self._stride * STEP_MINUTES)
            await self._send(self._feed.until(self._played_until))
            sending_s = time.monotonic() - began
            await asyncio.sleep(self._stride * self._step_s - sending_s)
            # A slow machine takes longer strides, so that the month still ends on time.
            self._stride = max(1, round(sending_s / self._step_s))

    async def _send(self, events: Iterable[Fields]) -> None:
        await self._publisher.publish((build_event(event), orjson.dumps(event)) for event in events)

    async def _await(
        self, topic: str, account: str, ready: Callable[[Fields], bool] = bool
    ) -> Fields:
        for _ in range(ANSWER_TIMEOUT_S * 20):
            if (item := self._newest[topic].get(account)) and ready(item):
                return item
            await asyncio.sleep(0.05)
        raise FatalError(f"the worker sent no {topic} for {account} in {ANSWER_TIMEOUT_S} seconds")


def _now() -> int:
    return int(time.time()) // 60


def _usd(amount: str) -> str:
    return f"${Decimal(amount):,}"
