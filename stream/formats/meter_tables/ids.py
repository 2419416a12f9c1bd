"""The columns and lines that say whose a row is."""

import re

from stream.formats.findings import FileError, RowError
from stream.formats.meter_tables.labels import key_of
from stream.formats.options import ReadOptions
from stream.formats.series.owners import SeriesOwner
from stream.formats.tables.header import ACCOUNT, METER, FileColumn, TableHeader
from stream.formats.tables.stated import METER_LIKE, PLACES, Stated
from stream.formats.tables.table import FileTable
from stream.formats.text.cells import identifier
from stream.formats.text.shapes import TIME_SHAPES
from stream.formats.text.vocabulary import sense

# PSEG Long Island writes the rate period after a meter's number, and `g` after its export side's.
_RATE_PERIOD = re.compile(r" +- +(?:super )?(?:on|off|mid)?[- ]?peak$", re.IGNORECASE)
_EXPORT_SIDE = re.compile(r"\d{3}g$")


def id_columns(header: TableHeader, options: ReadOptions) -> tuple[list[FileColumn], ...]:
    """The columns of the account, of the meter and of the place."""

    def titled(*patterns: str) -> list[FileColumn]:
        columns = (
            column for pattern in patterns for column in header.columns if column.is_titled(pattern)
        )
        return [
            column for column in columns if column not in ids and column.shape not in TIME_SHAPES
        ][:1]

    account, ids = header.named(options.account_column), header.named(options.id_column)
    if len(ids) == 1 and ids[0].is_titled(ACCOUNT):
        account, ids = ids, []
    if not account and (index := header.find(ACCOUNT)) is not None:
        account = [header.columns[index]]
    meter = [column for column in ids or titled(METER, METER_LIKE) if column not in account]
    places = [] if meter else titled(PLACES[0]) + titled(PLACES[1])
    return (
        account,
        meter,
        [column for column in places if _names_places(column) and column not in account][:1],
    )


def _names_places(column: FileColumn) -> bool:
    """`Service` may be `Electric`, or `Service 2`."""
    if column.name == "service":
        return bool(column.distinct) and all(re.search(r"\d", cell) for cell in column.distinct)
    return not any(sense(cell).says_something and sense(cell).is_plain for cell in column.distinct)


def _stated(name: str, texts: tuple[str, ...]) -> str:
    if len(texts) > 1:
        raise FileError(f"the lines above the header name several of {name}")
    try:
        return identifier(name, texts[0]) if texts else ""
    except RowError as error:
        raise FileError(str(error)) from None


class Ids:
    def __init__(self, table: FileTable, header: TableHeader, stated: Stated) -> None:
        self._options, self.stated = table.options, stated
        self._account, self._meter, self._place = id_columns(header, table.options)
        self.columns = [*self._account, *self._meter, *self._place]
        self.key = key_of(self.columns)
        self._meters = {
            _RATE_PERIOD.sub("", cell) for column in self._meter for cell in column.distinct
        }
        table.assign("account", *self._account, option="account_column")
        table.assign("meter", *self._meter, option="id_column")
        table.assign("service or site", *self._place)

    @property
    def has_meter_column(self) -> bool:
        return bool(self._meter)

    def owner(self, cells: list[str]) -> SeriesOwner:
        account, meter, place = (
            "/".join(filter(None, (cells[column.index] for column in columns)))
            for columns in (self._account, self._meter, self._place)
        )
        stated_account = _stated("account", self.stated.accounts)
        meter = identifier("meter", _RATE_PERIOD.sub("", meter)) if meter else ""
        meter = meter or _stated("meter", self.stated.meters)
        if account or (self._account and not meter):
            account = identifier("account", account)
        elif self._meter and not (stated_account or meter or not self._meter[0].distinct):
            raise RowError("meter is missing")
        account = account or stated_account
        if not (account or self._options.account):
            # A site's name may stand for its meter. An address, or a line above, is no one's id.
            is_an_id = place and self._place[0].is_titled(PLACES[0])
            return SeriesOwner(None, meter or (identifier("site", place) if is_an_id else None))
        place = "" if meter else " ".join((place or self.stated.place or "").split())
        return SeriesOwner(account or None, meter or None, place or None)

    def is_export_side(self, owner: SeriesOwner) -> bool:
        meter = owner.meter or ""
        if not meter.endswith("g") or (self._options.channel or "").endswith(f"={meter}"):
            return False
        return bool(_EXPORT_SIDE.search(meter)) or (
            meter[:-1] in self._meters and meter[-2].isdigit()
        )
