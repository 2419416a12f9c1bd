"""A Faust table whose values are worked out when they are asked for."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NoReturn

import faust
from faust.stores.base import Store


class _LookUpStore(Store[str, Any]):
    look_up: Callable[[str], Any]
    list_keys: Callable[[], Iterable[str]]

    def __getitem__(self, key: str) -> Any:
        if (value := self.look_up(key)) is None:
            raise KeyError(key)
        return value

    def __contains__(self, key: object) -> bool:
        return isinstance(key, str) and self.look_up(key) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(list(self.list_keys()))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    keys, values, items = Mapping.keys, Mapping.values, Mapping.items

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this table changes only through the events that are sent to the ledger")

    __setitem__ = __delitem__ = apply_changelog_batch = reset_state = _refuse
    backup_partition = restore_backup = _refuse


class ViewTable(faust.Table[str, Any]):
    """A read-only Faust table, whose values are worked out when they are asked for.

    `look_up` gives a key's value or None. `topic` is where each change is published.
    """

    def __init__(
        self,
        app: faust.App,
        name: str,
        topic: str,
        look_up: Callable[[str], Any],
        list_keys: Callable[[], Iterable[str]],
    ) -> None:
        super().__init__(app, name=name, changelog_topic=app.topic(topic, acks=False))
        self._view = _LookUpStore("wattledger://", app, self)
        self._view.look_up, self._view.list_keys = look_up, list_keys

    def __getitem__(self, key: str) -> Any:
        # Faust's own would work the value out twice.
        return self._view[key]

    def _new_store(self) -> Any:
        return self._view

    def on_key_set(self, key: str, value: Any) -> None:
        self._view[key] = value

    def on_key_del(self, key: str) -> None:
        del self._view[key]
