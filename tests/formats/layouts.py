"""One known series, written in a random layout, as some utility might."""

import csv
import io
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

from stream.model.calendar import NEW_YORK
from tests.formats.reading import elapsed

FIRST_DAYS = ("2025-07-14", "2025-01-30", "2025-11-01", "2025-11-02", "2026-03-07", "2026-03-08")
DATES = ("%Y-%m-%d", "%m/%d/%Y", "%-m/%-d/%y", "%d-%b-%Y", "%b %-d, %Y", "%Y/%m/%d", "%a %m/%d/%Y")
CLOCKS = ("%H:%M", "%H:%M:%S", "%-I:%M %p", "%I:%M:%S %p", "%-I:%M:%p", "%-H:%M")
STARTS = (
    "start",
    "Start Time",
    "Interval Start",
    "INTERVAL_BEGIN",
    "From",
    "startedAt",
    "Beginning",
)
ENDS = (
    "end",
    "End Time",
    "Interval Ending",
    "PERIOD_END",
    "To",
    "endedAt",
    "Read Date and End Time",
)
TIMES = ("timestamp", "Date/Time", "Time", "READ_DTTM", "Zeit", "when")
DAYS = ("Date", "USAGE_DATE", "Day", "Reading Date", "Fecha")
VALUES = ("Usage", "Consumption", "Value", "Import", "Energy Delivered", "Amount Used", "Qty", "X1")
METERS = ("Meter", "Meter Number", "ESIID", "Device", "Zähler", "Ref")
DIRECTIONS = ("Direction", "Flow", "Type", "Channel", "CONSUMPTION_GENERATION", "Art")
FLOWS = (
    ("Delivered", "Received"),
    ("Import", "Export"),
    ("Consumption", "Surplus Generation"),
    ("From grid", "Delivered to grid"),
    ("D", "R"),
    ("E1", "B1"),
    ("1", "2"),
)
QUALITIES = ("Quality", "ESTIMATED_ACTUAL", "Read Type", "Status", "Güte")
UNITS = {"kWh": 1, "Wh": 1000, "MWh": Decimal("0.001"), "kW": None}
METER, OTHER_METER = "7700123", "8800456"


@dataclass
class Written:
    text: str
    kwh: dict
    """By start on New York's clock, for METER."""
    estimated: set
    answers: dict
    """What its owner would say to each flag that a refusal may name."""
    choices: list = field(default_factory=list)


class Layout:
    def __init__(self, chance):
        self.chance, self.choices = chance, []
        self.minutes = self.pick(15, 30, 60)
        first = datetime.fromisoformat(self.pick(*FIRST_DAYS))
        days = [f"{first + timedelta(number):%F}" for number in range(chance.randint(1, 3))]
        self.edges = [edges for day in days for edges in elapsed(day, self.minutes)]
        self.kwh = [Decimal(chance.randrange(40_000)) / 1000 for _ in self.edges]
        self.estimated = [False] * len(self.edges)
        self.date, self.clock = self.pick(*DATES), self.pick(*CLOCKS)
        self.answers, self.above = {"account": "A"}, []
        self.unit = self.pick("kWh", "kWh", *UNITS)
        self.answers["unit"] = self.unit

    def pick(self, *options):
        self.choices.append(picked := self.chance.choice(options))
        return picked

    def number(self, kwh):
        return f"{kwh * (UNITS[self.unit] or 60 // self.minutes):f}"

    def written(self):
        rows = self.day_rows() if self.chance.random() < 0.15 else self.interval_rows()
        text = io.StringIO()
        dialect = {"delimiter": self.pick(",", ",", "\t", "|"), "quoting": self.pick(0, 0, 1)}
        csv.writer(text, **dialect).writerows(self.above + rows)
        starts = [start.isoformat(timespec="minutes") for start, _ in self.edges]
        kwh = dict(zip(starts, self.kwh, strict=True))
        estimated = {start for start, is_it in zip(starts, self.estimated, strict=True) if is_it}
        return Written(text.getvalue(), kwh, estimated, self.answers, self.choices)

    def interval_rows(self):
        columns = self.time_columns() | self.value_columns() | self.other_columns()
        rows = [
            dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)
        ]
        if self.chance.random() < 0.3:
            rows.reverse()
        sections = self.with_channels(rows)
        titles = list(sections[0][1][0])
        self.chance.shuffle(titles)
        lines = []
        for heading, section in sections:
            lines += [*heading, titles, *([row[title] for title in titles] for row in section), []]
        return lines

    def time_columns(self):
        style = self.pick("start", "end", "both", "plain", "plain end", "range", "hours")
        form = self.pick("whole", "apart", "offset", "utc", "epoch", "fixed", "drifting")
        if style == "hours" and self.minutes == 60:
            return self.hour_columns()
        if (style, form, self.minutes) == ("plain end", "fixed", 60):
            # In summer these ends are, byte for byte, the starts of a whole day in standard time.
            style = "end"
        zone = {"utc": UTC, "fixed": timezone(timedelta(hours=-5))}.get(form, NEW_YORK)
        self.answers["timezone"] = {"utc": "UTC", "fixed": "-05:00"}.get(form, "America/New_York")
        if form in ("utc", "fixed"):
            self.above.append(["Time Zone", "UTC" if form == "utc" else "UTC-05:00"])

        def stamp(moment, with_date=True):
            moment = moment.astimezone(zone)
            if form == "drifting" and ":%S" in self.clock:
                moment = moment.replace(second=self.chance.randrange(15))
            if form in ("offset", "epoch") and style != "range":
                return moment.isoformat() if form == "offset" else str(int(moment.timestamp()))
            return moment.strftime(f"{self.date} {self.clock}" if with_date else self.clock)

        is_ending = style in ("end", "plain end")
        self.answers["interval_ending"] = is_ending
        mains, is_apart = [edges[is_ending] for edges in self.edges], form == "apart"
        columns = {self.pick(*DAYS): [one.strftime(self.date) for one in mains]} if is_apart else {}
        titles = {"end": ENDS, "plain": TIMES, "plain end": TIMES, "range": ("Period", "Interval")}
        title = self.answers["time_column"] = self.pick(*titles.get(style, STARTS))
        columns[title] = [stamp(one, not is_apart) for one in mains]
        ends = [stamp(end, not is_apart) for _, end in self.edges]
        if style == "both":
            columns[self.pick(*ENDS)] = ends
        if style == "range":
            between = self.pick(" to ", " - ")
            columns[title] = [between.join(pair) for pair in zip(columns[title], ends, strict=True)]
        return columns

    def hour_columns(self):
        mark = self.pick("again", "*", "X", "flag", "count on", "25")
        starts = [start for start, _ in self.edges]
        hours = [str(one.hour + 1) + (mark if one.fold and mark in "*X" else "") for one in starts]
        if mark == "25":
            hours = ["25" if one.fold else hour for one, hour in zip(starts, hours, strict=True)]
        if mark == "count on":
            days = [one.date() for one in starts]
            hours = [str(days[: at + 1].count(day)) for at, day in enumerate(days)]
        self.answers["interval_ending"] = True
        columns = {self.pick(*DAYS): [one.strftime(self.date) for one in starts]}
        columns[self.pick("HE", "Hour Ending", "Hour", "HourEnding")] = hours
        return columns | ({"DSTFlag": ["NY"[one.fold] for one in starts]} if mark == "flag" else {})

    def value_columns(self):
        title, where = self.pick(*VALUES), self.pick("title", "title", "column", "above", "nowhere")
        title += f" ({self.unit})" if where == "title" else ""
        self.answers["column"] = title
        columns = {title: list(map(self.number, self.kwh))}
        if where == "column":
            columns[self.pick("Unit", "UOM", "Einheit")] = [self.unit] * len(self.kwh)
        if where == "above":
            self.above.append(self.pick(["UOM", self.unit], [f"Units: {self.unit}"]))
        self.answers["cumulative"] = False
        return columns

    def other_columns(self):
        def noise(pattern="{:.2f}"):
            return [pattern.format(40 * self.chance.random()) for _ in self.kwh]

        known = {
            "Cost": noise("${:.2f}"),
            "Temperature": noise("{:.0f}"),
            "kVARh": noise(),
            "Export kWh": noise(),
            "Weather": [self.chance.choice(("Rain", "Clear")) for _ in self.kwh],
            "Address": ["1 Solar Road"] * len(self.kwh),
            "Row": [str(10_001 + number) for number in range(len(self.kwh))],
            "Last Updated": ["2026-04-01 03:00"] * len(self.kwh),
        }
        columns = {
            one: known[one] for one in self.chance.sample(list(known), self.chance.randint(0, 3))
        }
        self.choices += columns
        if self.chance.random() < 0.3:
            self.estimated = [self.chance.random() < 0.2 for _ in self.kwh]
            words = self.pick(("Actual", "Estimated"), ("A", "E"))
            columns[self.pick(*QUALITIES)] = [words[is_it] for is_it in self.estimated]
        return columns

    def with_channels(self, rows):
        """Sections, each a heading and rows. The other channel has other values."""
        value = self.answers["column"]
        others = [
            row | {value: self.number(Decimal(self.chance.randrange(900)) / 100)} for row in rows
        ]
        kind = self.pick("alone", "alone", "export", "meters", "sections", "days")
        if kind == "sections":
            sections = [([["Delivered"]], rows), ([["Received"]], others)]
            return sections[:: self.pick(1, -1)]
        if kind == "days":
            size = 1440 // self.minutes
            return [
                ([["Detailed usage"]], rows[at : at + size]) for at in range(0, len(rows), size)
            ]
        if kind == "alone":
            return [([], rows)]
        if kind == "export":
            title, labels = self.pick(*DIRECTIONS), self.pick(*FLOWS)
            self.answers["channel"] = f"{title}={labels[0]}"
        else:
            title, labels = self.pick(*METERS), (METER, OTHER_METER)
            self.answers["id_column"] = title
        channels = [
            [row | {title: one} for row in some]
            for one, some in zip(labels, (rows, others), strict=True)
        ]
        self.chance.shuffle(channels)
        if self.pick("in turn", "interleaved") == "in turn":
            return [([], channels[0] + channels[1])]
        return [([], [row for pair in zip(*channels, strict=True) for row in pair])]

    def day_rows(self):
        count, style = 1440 // self.minutes, self.pick("numbers", "starts", "ends")
        extra = 60 // self.minutes if style == "numbers" else 0
        minutes = [(slot + (style == "ends")) * self.minutes for slot in range(count)]
        pattern = self.pick("{}", "[{}]")
        titles = [pattern.format(f"{one // 60:02}:{one % 60:02}") for one in minutes]
        titles = list(range(1, count + extra + 1)) if extra else titles
        if not extra:
            # These titles have no place for the repeated hour.
            kept = [at for at, (start, _) in enumerate(self.edges) if not start.fold]
            self.edges, self.kwh = ([some[at] for at in kept] for some in (self.edges, self.kwh))
            self.estimated = [False] * len(kept)
        rows = {}
        for (start, _), kwh in zip(self.edges, self.kwh, strict=True):
            row = rows.setdefault(start.strftime(self.date), [""] * len(titles))
            by_the_clock = (start.hour * 60 + start.minute) // self.minutes
            row[row.index("") if extra else by_the_clock] = self.number(kwh)
        unit = self.pick([], [self.unit])
        header = [self.pick(*DAYS), *["Units"] * len(unit), *titles]
        return [header, *([day, *unit, *row] for day, row in rows.items())]
