"""Hourly prices: NYISO's own files, and tables with a zone a row or a column."""

import re
from contextlib import closing

from stream.formats.findings import Events, FileError, RowError, listed, quoted
from stream.formats.options import ReadOptions
from stream.formats.reference_tables import price_layouts as layouts
from stream.formats.reference_tables.price_layouts import ONLY_ZONAL, REAL_TIME
from stream.formats.reference_tables.zones import known_zone, zone_name
from stream.formats.series.blocks import blocks
from stream.formats.series.spool import Spool
from stream.formats.tables.days import DayColumns
from stream.formats.tables.header import FileColumn
from stream.formats.tables.slots import slot_titles
from stream.formats.tables.stated import stated_in
from stream.formats.tables.table import FileTable
from stream.formats.tables.times import Times, read_version
from stream.formats.text.cells import json_number, squashed
from stream.formats.text.stamps import HOUR_S, Stamps, date_of
from stream.model.events import DAY_AHEAD
from stream.model.limits import MAX_USD_PER_MWH

_NAMED_DAY = re.compile(r"([0-9]{8})damlbmp[^/]*$")
_OF_REAL_TIME, _OF_GENERATORS = "real-time prices", "generator prices"


def read_prices(table: FileTable) -> Events:
    with closing(Spool()) as spool:
        yield from _Prices(table, spool).events()


class _Prices:
    """A series is a market, a zone and a true-up."""

    def __init__(self, table: FileTable, spool: Spool) -> None:
        self._table, self._spool = table, spool
        self._series: dict[tuple[str, str, str | None], int] = {}
        header, stated = table.header, stated_in(table.header.above)
        self._is_nyiso, self._found = layouts.is_nyiso(header), layouts.price_columns(header)
        self._market, self._true_up = header.find("market(type)?"), header.find(r"trueup.*")
        self._version, self._place = (
            header.find(r"(.*price)?version"),
            header.find(r".*(location|node)type"),
        )
        layouts.check_zonal(header, self._found, table.options)
        self._markets = self._titled_markets()
        if self._is_nyiso:
            # NYISO writes the month first, whatever --day-first says of the files beside it.
            table.stamps = Stamps(ReadOptions(day_first=False))
        self._days = DayColumns(table, header, stated, market=True) if slot_titles(header) else None
        self._times = self._days.times if self._days else Times(table, header, stated, market=True)
        if self._days and self._days.slots.length_s != HOUR_S:
            raise FileError(
                f"a day has more than its hours, so these are real-time prices; {ONLY_ZONAL}"
            )
        table.assign("prices", *filter(None, self._markets))
        table.assign("zone", *filter(None, [self._found.zone]))
        for role, index in (
            ("market", self._market),
            ("version", self._version),
            ("true-up", self._true_up),
            ("kind of place", self._place),
        ):
            table.assign(role, *([] if index is None else [header.columns[index]]))

    def events(self) -> Events:
        findings = self._table.findings
        self._table.each_row(self._read, daily=not self._is_nyiso)
        for what in (_OF_REAL_TIME, _OF_GENERATORS):
            if what in findings.skipped and not self._series:
                raise FileError(f"these are {what}; {ONLY_ZONAL}")
        clock = self._days.clock if self._days else self._times.clock()
        for (market, zone, true_up), number in self._series.items():
            placed = (clock.place(chunk, HOUR_S, findings) for chunk in self._spool.chunks(number))
            for block in blocks(placed, findings):
                event = {"type": "price", "market": market, "zone": zone, "start": block.start}
                extras = {"true_up": true_up and json_number(true_up), "version": block.rank // 2}
                yield (
                    block.lines[0],
                    event
                    | {"usd_per_mwh": [json_number(value) for value in block.values]}
                    | {name: value for name, value in extras.items() if value},
                )

    def _titled_markets(self) -> dict[FileColumn | None, str]:
        """Each price column's market, under None for day rows. Empty text leaves it to the row."""
        header, found, findings = self._table.header, self._found, self._table.findings
        columns: list[FileColumn | None] = [*found.prices] or [None]
        markets = {column: layouts.titled_market(header, column) or "" for column in columns}
        if self._market is not None:
            markets = dict.fromkeys(columns, "")
        elif set(markets.values()) == {REAL_TIME}:
            raise FileError(
                f"its titles or its name say that these are real-time prices; {ONLY_ZONAL}"
            )
        elif not any(markets.values()):
            if not (self._table.options.day_ahead or self._is_nyiso):
                raise layouts.unknown_market(header, found)
            if not self._table.options.day_ahead:
                findings.note(
                    "taken as day-ahead, but nothing says so: NYISO's hourly real-time files "
                    "differ only in name, and this name lacks damlbmp"
                )
            markets = dict.fromkeys(columns, DAY_AHEAD)
        elif others := [
            column.title for column in found.prices if markets[column] in ("", REAL_TIME)
        ]:
            findings.note(f"passed over columns {listed(others)}, which are not day-ahead")
            markets = {
                column: said for column, said in markets.items() if said not in ("", REAL_TIME)
            }
        series = [
            (found.prices.get(column) if column else None, said) for column, said in markets.items()
        ]
        if len(set(series)) < len(series) or (not found.zone and None in dict(series)):
            titles = listed([column.title for column in markets if column])
            raise FileError(f"columns {titles} could each be the price; keep one for each zone")
        return markets

    def _read(self, line: int, cells: list[str]) -> None:
        when = self._days.times.start_of(cells) if self._days else self._times.read(cells)
        zone = self._zone(line, cells)
        said = "" if self._market is None else self._market_of(cells[self._market])
        if said == REAL_TIME or zone is None:
            self._table.findings.skip(_OF_GENERATORS if zone is None else _OF_REAL_TIME)
            return
        self._check_time(line, when[0], 0 if self._days else when[1], is_said=bool(said))
        rank = 0 if self._version is None else read_version(self._table, cells[self._version])
        # OASIS counts versions from 1, and the daily files count as our version 0.
        rank = max(0, rank - 2) if self._is_nyiso else rank
        true_up = (
            None if self._true_up is None else self._table.numbers.decimal(cells[self._true_up])
        )
        for column, market in self._markets.items():
            if self._days:
                points = self._days.points(line, cells, self._price, rank)
            elif column:
                points = [(when[0], line, HOUR_S, self._price(cells[column.index]), rank, when[-1])]
            own = zone or zone_name(
                (column and self._found.prices[column]) or "", self._table.findings
            )
            number = self._series.setdefault((said or market, own, true_up), len(self._series))
            for point in points:
                self._spool.add(number, point)

    def _zone(self, line: int, cells: list[str]) -> str | None:
        """The row's zone: None for a generator, and empty where the zones are in the titles."""
        if self._place is not None and "zone" not in squashed(cells[self._place]):
            return None
        if not self._found.zone:
            return ""
        text = cells[self._found.zone.index]
        if zone := known_zone(text, or_letter=not self._is_nyiso):
            return zone
        if not self._is_nyiso:
            is_a_generator = "_" in text and "zone" not in self._found.zone.name
            return None if is_a_generator else zone_name(text, self._table.findings)
        if "_" not in text and self._series:
            raise RowError(f"{quoted(text)} is not a NYISO zone")
        raise FileError(
            f"line {line}: {quoted(text)} is no zone, so these are generator prices; {ONLY_ZONAL}"
        )

    def _market_of(self, cell: str) -> str:
        if market := layouts.market_in(cell):
            return market
        raise RowError(f"market: {quoted(cell)} is not one of day_ahead, forward")

    def _check_time(self, line: int, stamp_s: int, length_s: int, *, is_said: bool) -> None:
        findings = self._table.findings
        named_day = None if self._series else _NAMED_DAY.search(findings.name)
        if named_day and f"{date_of(stamp_s):%Y%m%d}" != named_day[1]:
            findings.note(f"the name says {named_day[1]}, but the prices start {date_of(stamp_s)}")
        is_numbered = self._times.main.is_counted and length_s == HOUR_S
        if length_s not in (0, HOUR_S) or (stamp_s % HOUR_S and not is_numbered):
            if is_said:
                raise RowError("a price is for one hour, and starts on the hour")
            raise FileError(
                f"line {line} is not on the hour, so these are real-time prices; {ONLY_ZONAL}"
            )

    def _price(self, cell: str) -> str | None:
        value = self._table.numbers.decimal(cell, "/MWh")
        if value is not None and abs(float(value)) > MAX_USD_PER_MWH:
            raise RowError(f"{quoted(cell)} is beyond the limit of {MAX_USD_PER_MWH:,} $/MWh")
        return value
