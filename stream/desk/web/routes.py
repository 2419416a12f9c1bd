"""The API's routes. A query's annotations give its parameters, its checks and its OpenAPI entry."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_type_hints

import msgspec

from stream.desk.queries import (
    accounts,
    attention,
    bills,
    book,
    exports,
    freshness,
    hours,
    load,
    peak,
)
from stream.desk.queries.view import Query, View


@dataclass(frozen=True)
class Route:
    path: str
    run: Callable[[View, Any], Any]

    @cached_property
    def query_type(self) -> type[Query]:
        return list(get_type_hints(self.run).values())[1]  # type: ignore[no-any-return]

    @property
    def answer_type(self) -> Any:
        return get_type_hints(self.run)["return"]

    @property
    def is_csv(self) -> bool:
        return self.path.endswith(".csv")

    def parse(self, path: Mapping[str, str], query: Mapping[str, str]) -> Query:
        """Raises msgspec.ValidationError. An empty value counts as absent."""
        # The query string wins, because clients drop the ids "." and ".." from a path.
        given = {**path, **{name: value for name, value in query.items() if value}}
        return msgspec.convert(given, self.query_type, strict=False)


ROUTES = (
    Route("/api/desk", book.desk),
    Route("/api/freshness", freshness.freshness),
    Route("/api/load", load.zone_load),
    Route("/api/accounts", accounts.accounts_page),
    Route("/api/accounts/{id}/accrual", accounts.accrual),
    Route("/api/accounts/{id}/accruals", accounts.accruals),
    Route("/api/accounts/{id}/hours", hours.period_hours),
    Route("/api/accounts/{id}/charges", bills.charges),
    Route("/api/accounts/{id}/charges/{period_start}", bills.bill),
    Route("/api/peak", peak.peak),
    Route("/api/peak/accounts", peak.tags),
    Route("/api/attention", attention.attention_counts),
    Route("/api/attention/{kind}", attention.attention_page),
    Route("/api/accounts.csv", exports.accounts_csv),
    Route("/api/charges.csv", exports.charges_csv),
    Route("/api/unbilled.csv", exports.unbilled_csv),
    Route("/api/load.csv", exports.load_csv),
    Route("/api/peak/accounts.csv", exports.tags_csv),
    Route("/api/attention.csv", exports.attention_csv),
    Route("/api/accounts/{id}/hours.csv", exports.hours_csv),
)
