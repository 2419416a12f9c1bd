"""A whole input, held so that it can be billed again and again with changes."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import chain
from typing import Any

import orjson

from stream import ledger
from stream.model.events import Account, Event, Price, RateEdition
from stream.model.rules import Rules

Record = dict[str, Any]
Amendment = Callable[[Record], Record]
"""Takes an event as it was sent, and gives the one to bill."""


@dataclass(frozen=True)
class Book:
    events: list[tuple[Event, bytes]]
    as_of: datetime
    rules: Rules

    @property
    def terms(self) -> list[Account]:
        return [event for event, _ in self.events if isinstance(event, Account)]

    def editions(self, name: str) -> list[RateEdition]:
        return [edition for edition in self._editions if edition.name == name]

    @cached_property
    def _editions(self) -> list[RateEdition]:
        return [event for event, _ in self.events if isinstance(event, RateEdition)]

    def of_accounts(self, names: Collection[str]) -> "Book":
        wanted = {None, *names}
        kept = (pair for pair in self.events if getattr(pair[0], "account", None) in wanted)
        return replace(self, events=list(kept))

    def bill(
        self, kinds: Any = (), change: Amendment = dict, beside: Iterable[bytes] = ()
    ) -> ledger.Billing:
        """Bill the book with each event of those kinds changed, and more events `beside` them."""
        changed = (
            change(orjson.loads(sent)) if isinstance(event, kinds) else sent
            for event, sent in self.events
        )
        return ledger.bill(chain(beside, changed), as_of=self.as_of, rules=self.rules)

    def in_zones(self, zones: Collection[str]) -> "Book":
        """The book without the prices of other zones, which would only slow each run."""
        kept = (
            pair for pair in self.events if not isinstance(pair[0], Price) or pair[0].zone in zones
        )
        return replace(self, events=list(kept))
