"""The demo's accounts: every rate and program, and one of each kind of trouble."""

import random
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from stream.demo.shapes import HOME, OFFICE, STEADY, WORKS
from stream.formats.rate_file import rate_event
from stream.model import calendar
from stream.model.calendar import day_start, day_text
from stream.tariff.catalogue import entries

Fields = dict[str, Any]

STAR, GAPPY, UNPRICED_ZONE = "FOUNDRY", "BAKERY", "NORTH"
STAR_ALLOCATION_KW = 400
OLD_SITES = 8
SHOWCASE = {
    STAR: "hourly, ReCharge NY",
    "GLASSWORKS": "hourly, Power for Jobs",
    "COLD-STORE": "hourly, Hudson Valley, part allocation",
    "NEW-OFFICE": "hourly, tag from the class profile",
    "CAMPUS": "hourly, two meters",
    "HOME-FLAT": "profile, read monthly",
    "HOME-SMART": "profile, time of use, interval meter",
    "PRINT-SHOP": "retail, Power for Jobs",
    "BREWERY": "contract: block and index",
    "SCHOOL": "contract: fixed price",
}
ON_PEAK = [{"name": "on_peak", "days": ["weekday"], "from": 7, "to": 21}]


@dataclass(frozen=True)
class Dates:
    """One billing month that ended a few days ago, and the days since."""

    first_day: int
    bill_day: int
    today: int

    @classmethod
    def ending(cls, today: int) -> "Dates":
        bill_day = today - 4
        bill_day -= max(0, date.fromordinal(bill_day).day - 28)
        return cls(calendar.add_months(bill_day, -1), bill_day, today)

    @property
    def peak_minute(self) -> int:
        """When the star account sets its late peak."""
        return day_start(self.bill_day - 3) + 13 * 60

    @property
    def summer(self) -> int:
        """The year of the one in progress, or else of the last."""
        year = date.fromordinal(self.today).year
        return year if calendar.tag_days(year)[0] < self.today else year - 1

    @property
    def oldest_day(self) -> int:
        """A few accounts go back to that summer, so that they have a load in its peak hour."""
        return min(self.first_day, date(self.summer, 7, 1).toordinal())

    @property
    def capability_years(self) -> range:
        first, last = (calendar.month_of(day) for day in (self.oldest_day, self.today))
        return range(calendar.capability_year(first), calendar.capability_year(last + 1) + 1)


@dataclass(frozen=True)
class Twist:
    """From one minute to another, a meter reads `factor` times its peak, or nothing at all."""

    start_minute: int
    end_minute: int
    factor: float | None


@dataclass(frozen=True)
class Meter:
    """`minutes` is None for a meter that is read once a period."""

    name: str
    shape: str
    peak_kw: float
    minutes: int | None
    id_field: str = "account"
    twists: tuple[Twist, ...] = ()
    time_of_use: bool = False
    first_day: int | None = None
    """Where it is older than the story's month."""


@dataclass
class DemoBook:
    dates: Dates
    accounts: list[Fields] = field(default_factory=list)
    rates: list[Fields] = field(default_factory=list)
    meters: list[Meter] = field(default_factory=list)

    def add(self, meter: Meter, rate: str = "hourly", **terms: Any) -> None:
        first_day = self.dates.first_day
        account = {"type": "account", "account": meter.name, "rate": rate}
        account |= {"start": day_text(meter.first_day or first_day)}
        usual: Fields = {"cycle_day": date.fromordinal(first_day).day}
        usual["service_class"] = "SC1" if rate == "profile" else "SC8"
        if rate not in ("profile", "retail"):
            usual["volts"] = 4160 if meter.peak_kw > 700 else 480
            usual["ucap_kw"] = self._each_year(0.85 * meter.peak_kw)
        if terms.get("nypa"):
            usual["peak_period_demand_kw"] = self._each_year(1.1 * meter.peak_kw)
        self.accounts.append(account | usual | terms)
        self.meters.append(meter)

    def nypa(self, kw: float, program: str = "recharge_ny", from_day: int = 0) -> list[Fields]:
        return [{"program": program, "kw": kw, "start": day_text(self.dates.first_day + from_day)}]

    def _each_year(self, kw: float) -> dict[str, int]:
        return {str(year): round(kw) for year in self.dates.capability_years}


def made_up(seed: int, dates: Dates) -> DemoBook:
    book = DemoBook(dates)
    used = (entry for entry in entries() if entry.name in ("block-and-index", "fixed"))
    book.rates += (rate_event(entry.text) for entry in used)
    _add_tariffs(book)
    _add_trouble(book)
    rng = random.Random(seed)
    for number in range(1, 25):
        shape = rng.choice((WORKS, OFFICE, STEADY))
        meter = Meter(f"SITE-{number:02}", shape, rng.randrange(250, 1800), rng.choice((5, 5, 15)))
        terms: Fields = {"cycle_day": rng.randint(1, 28)} if number % 2 else {}
        terms |= rng.choice(({}, {}, {"zone": "WEST"}, {"zone": "HUD VL", "locality": "G-J"}))
        if number <= OLD_SITES:
            meter = replace(meter, minutes=15, first_day=dates.oldest_day)
        if number % 3 == 0:
            from_day = (meter.first_day or dates.first_day) - dates.first_day
            allocation_kw = round(meter.peak_kw * rng.uniform(0.2, 0.5))
            terms["nypa"] = book.nypa(allocation_kw, from_day=from_day)
        book.add(meter, **terms)
    return book


def _add_tariffs(book: DemoBook) -> None:
    late_peak = Twist(book.dates.peak_minute, book.dates.peak_minute + 180, 1.6)
    book.add(Meter(STAR, WORKS, 1000, 15, twists=(late_peak,)), nypa=book.nypa(STAR_ALLOCATION_KW))
    book.add(Meter("GLASSWORKS", STEADY, 1400, 15), nypa=book.nypa(500, "power_for_jobs"))
    hudson: Fields = {"zone": "HUD VL", "locality": "G-J", "loss_factor": 0.035}
    book.add(Meter("COLD-STORE", STEADY, 750, 15), nypa=book.nypa(300, from_day=12), **hudson)
    book.add(Meter("NEW-OFFICE", OFFICE, 520, 60), ucap_kw=None)
    book.add(Meter("HOME-FLAT", HOME, 1.6, None), "profile")
    book.add(Meter("HOME-TOU", HOME, 3.1, None, time_of_use=True), "profile", tou=ON_PEAK)
    book.add(Meter("HOME-SMART", HOME, 2.4, 60), "profile", tou=ON_PEAK)
    book.add(Meter("PRINT-SHOP", WORKS, 420, None), "retail", nypa=book.nypa(150, "power_for_jobs"))
    book.add(Meter("DAIRY", STEADY, 640, 30), "retail", nypa=book.nypa(250))
    book.add(Meter("BREWERY", WORKS, 880, 15), "block-and-index", parameters={"block_kw": 400})
    book.add(Meter("SCHOOL", OFFICE, 340, 15), "fixed", parameters={"price": 0.079})
    listed = [{"meter": "M-101"}, {"meter": "M-102"}]
    book.add(Meter("M-101", OFFICE, 900, 15, "meter"), account="CAMPUS", meters=listed)
    book.meters.append(Meter("M-102", STEADY, 210, 15, "meter"))


def _add_trouble(book: DemoBook) -> None:
    dates = book.dates
    morning = day_start(dates.first_day + 9) + 8 * 60
    yesterday = day_start(dates.today - 1) + 3 * 60
    for_ever = day_start(calendar.FOREVER_DAY)
    twists = {
        GAPPY: Twist(morning, morning + 6 * 60, None),
        "LAUNDRY": Twist(morning, morning + 6 * 24 * 60, None),
        "ICE-RINK": Twist(day_start(dates.today - 2), for_ever, None),
        "HOSPITAL": Twist(yesterday, yesterday + 15, 9),
    }
    for name, twist in twists.items():
        book.add(Meter(name, STEADY, 560, 15, twists=(twist,)))
    book.add(Meter("SAWMILL", WORKS, 610, 60), zone=UNPRICED_ZONE)
    not_installed = Twist(0, day_start(dates.today - 2), None)
    book.meters.append(Meter("M-999", OFFICE, 80, 60, "meter", (not_installed,)))
