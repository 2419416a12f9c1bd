"""The events that the demo's head-end and market would send as time passes."""

import random
from collections.abc import Iterator

from stream.demo import shapes
from stream.demo.portfolio import UNPRICED_ZONE, DemoBook, Fields, Meter
from stream.demo.summer import PEAK_HOUR, DemoSummer
from stream.model import calendar
from stream.model.calendar import day_of, day_start, day_text, minute_text

ZONE_PRICE_FACTORS = {"GENESE": 1.0, "WEST": 0.94, "HUD VL": 1.27, UNPRICED_ZONE: 0.8}
CAPACITY_USD_PER_KW_MONTH = {"NYCA": 3.4, "G-J": 5.9}
CLASSES = {"SC1": (shapes.HOME, 1.8), "SC8": (shapes.OFFICE, 600)}
WIRE_ADDERS = {"ancillary": 0.0014, "ntac": 0.0008, "transmission_projects": 0.0002}
HOME_ADDERS = WIRE_ADDERS | {"ufe": 0.0002, "hedge": -0.001, "supply_adjustment": 0.0004}


class Feed:
    """Remembers how far each meter and the market have reported."""

    def __init__(self, seed: int, book: DemoBook) -> None:
        self._seed, self._book = seed, book
        dates, self._summer = book.dates, DemoSummer(seed, book.dates)
        self._read_until = {
            meter: day_start(meter.first_day or dates.first_day) for meter in book.meters
        }
        self._next_price_day = dates.oldest_day
        self._next_month = calendar.month_of(dates.oldest_day)

    def opening(self) -> Iterator[Fields]:
        """Accounts, class profiles, system peaks, and what came before the story's month."""
        yield from self._book.rates
        yield from self._book.accounts
        dates = self._book.dates
        for year in (year - 1 for year in dates.capability_years):
            day = self._summer.peak_day if year == dates.summer else calendar.tag_days(year)[12]
            peak = {"type": "system_peak", "start": minute_text(day_start(day) + 60 * PEAK_HOUR)}
            yield peak | {"version": 1}
        # An old file comes again, for the notice that it gives.
        yield peak | {"start": peak["start"].replace("T17", "T16")}
        for name, (shape, peak_kw) in CLASSES.items():
            for day_type in calendar.DAY_TYPES:
                kw = [round(peak_kw * shapes.load_factor(shape, day_type, h), 3) for h in range(24)]
                profile = {"type": "profile", "service_class": name, "day_type": day_type, "kw": kw}
                yield from (profile | {"month": month} for month in range(1, 13))
        for day in range(dates.oldest_day, dates.first_day, 30):
            yield from self.until(day_start(day))

    def until(self, minute: int) -> Iterator[Fields]:
        """Everything that has not been sent and is known by `minute`."""
        yield from self._market(minute)
        for meter in self._book.meters:
            yield from self._report(meter, minute)

    def trickle(self, minute: int) -> Iterator[Fields]:
        """Let the meter that is furthest behind report, as a head-end polls one after another."""
        yield from self._market(minute)
        for meter in sorted(self._book.meters, key=self._read_until.__getitem__):
            step_end = (
                min(minute, self._read_until[meter] + meter.minutes) if meter.minutes else minute
            )
            if events := list(self._report(meter, step_end)):
                yield from events
                return

    def _market(self, minute: int) -> Iterator[Fields]:
        yield from self._summer.until(minute)
        last_day = day_of(minute) + 1
        # A month ahead, because an accrual carries the capacity lines of its whole period.
        while self._next_month <= calendar.month_of(last_day) + 1:
            yield from self._monthly_figures(self._next_month)
            self._next_month += 1
        for day in range(self._next_price_day, last_day + 1):
            for zone, factor in ZONE_PRICE_FACTORS.items():
                if (zone, day) != (UNPRICED_ZONE, self._book.dates.first_day + 20):
                    yield price(
                        zone, day_start(day), shapes.day_ahead_usd_per_mwh(self._seed, day, factor)
                    )
        self._next_price_day = max(self._next_price_day, last_day + 1)

    def _monthly_figures(self, month: int) -> Iterator[Fields]:
        rng, when = random.Random(f"{self._seed}/{month}"), {"month": calendar.month_text(month)}
        for locality, usual in CAPACITY_USD_PER_KW_MONTH.items():
            auctions = {
                name: round(usual * rng.uniform(0.8, 1.2), 2)
                for name in ("monthly_price", "spot_price")
            }
            reserves = {"reserve": 0.07, "demand_curve_reserve": 0.09}
            yield {"type": "capacity", **when, "locality": locality, **auctions, **reserves}
        for name, rates in (("SC1", HOME_ADDERS), ("SC8", WIRE_ADDERS)):
            yield {"type": "adders", **when, "service_class": name, "usd_per_kwh": rates}
        days = range(calendar.day_in_month(month), calendar.day_in_month(month + 1))
        hours = [hour for day in days for hour in shapes.forward_usd_per_mwh(day)]
        yield price("GENESE", day_start(days[0]), hours) | {"market": "forward"}

    def _report(self, meter: Meter, minute: int) -> Iterator[Fields]:
        start = self._read_until[meter]
        if meter.minutes is None:
            end_day = calendar.add_months(day_of(start), 1)
            if day_start(end_day) <= minute:
                self._read_until[meter] = day_start(end_day)
                yield self._usage(meter, day_of(start), end_day)
            return
        end = self._read_until[meter] = max(start, minute - minute % meter.minutes)
        kwh = [self._kwh(meter, at, meter.minutes) for at in range(start, end, meter.minutes)]
        if any(value is not None for value in kwh):
            series = {"start": minute_text(start), "minutes": meter.minutes, "kwh": kwh}
            yield {"type": "reading", meter.id_field: meter.name, **series}

    def _kwh(self, meter: Meter, minute: int, minutes: int) -> float | None:
        day = day_of(minute)
        factors = shapes.day_load_factors(self._seed, meter.name, meter.shape, day, minutes)
        factor: float | None = factors[(minute - day_start(day)) // minutes]
        for twist in meter.twists:
            if twist.start_minute <= minute < twist.end_minute:
                factor = twist.factor
        return None if factor is None else round(meter.peak_kw * factor * minutes / 60, 3)

    def _usage(self, meter: Meter, first_day: int, end_day: int) -> Fields:
        hours = range(day_start(first_day), day_start(end_day), 60)
        hourly_kwh = [self._kwh(meter, hour, 60) or 0 for hour in hours]
        kwh = round(sum(hourly_kwh))
        by_tou = {"on_peak": round(0.45 * kwh), "off_peak": kwh - round(0.45 * kwh)}
        return {
            "type": "usage",
            "account": meter.name,
            "start": day_text(first_day),
            "end": day_text(end_day),
            "kwh": by_tou if meter.time_of_use else kwh,
            "demand_kw": None if meter.shape == shapes.HOME else max(hourly_kwh),
        }


def price(zone: str, start_minute: int, usd_per_mwh: list[float]) -> Fields:
    hours = {"start": minute_text(start_minute), "usd_per_mwh": usd_per_mwh}
    return {"type": "price", "zone": zone, **hours}
