"""Which accounts list each meter."""

from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from stream.ledger.storage.dated import Holders
from stream.ledger.storage.tables import Table, column
from stream.model.columns import Column, lists, objects, ranges
from stream.model.terms import Ranges

# They only serve to warn of a meter on two accounts, and must not swell its row.
MOST_RANGES = 20


class Listing(Struct, gc=False):
    """An account lists a meter on these days, or with None no longer does."""

    meter: str
    account: str
    days: tuple[int, int] | None
    service: Ranges | None = None
    """When the account is billed for it."""


class Listed(NamedTuple):
    account: str
    service: Ranges
    home: int
    first_day: int
    end_day: int

    @classmethod
    def of(cls, account: str, service: Ranges | None, home: int, days: tuple[int, int]) -> "Listed":
        if len(service := service or ()) > MOST_RANGES:
            service = ((min(service)[0], max(service)[1]),)
        return cls(account, _shared(service), home, *days)


class _ListingRows(Table):
    account = column(object)
    service = column(object)
    home = column(np.int32)
    first_day = column(np.int32)
    end_day = column(np.int32)


class ListedMeters(Holders):
    first_listing = column()
    listing_count = column()

    def __init__(self) -> None:
        super().__init__()
        self.listings = _ListingRows()

    def listing_rows(self, slots: Column) -> tuple[Column, Column]:
        """The place of each listing's meter, and its row."""
        return ranges(self.first_listing[slots], self.listing_count[slots])

    def listed(self, slots: Column) -> list[list[Listed]]:
        _, rows = self.listing_rows(slots)
        columns = (getattr(self.listings, name)[rows].tolist() for name in Listed._fields)
        return list(lists(map(Listed, *columns), self.listing_count[slots]))

    def relist(self, slots: Column, listed: list[list[Listed]]) -> None:
        """Of distinct meters."""
        counts = np.fromiter(map(len, listed), np.int64, len(listed))
        rows = self.listings.replace_runs(self.first_listing, self.listing_count, slots, counts)
        for name, values in zip(Listed._fields, zip(*chain(*listed), strict=True), strict=False):
            getattr(self.listings, name)[rows] = objects(values)


@lru_cache(maxsize=1 << 14)
def _shared(service: Ranges) -> Ranges:
    """One object for all that are alike, and not one for each meter."""
    return service
