"""Builds rules that pick hours: time-of-use periods, and the hours that count for demand."""

from stream.model import fields as check
from stream.model.calendar import DAY_TYPES
from stream.model.errors import EventError
from stream.model.events import TouRule
from stream.model.limits import MAX_WINDOWS

_UNNAMED = frozenset({"days", "from", "to", "months"})


def hour_rules(name: str, value: object, *, are_named: bool = True) -> tuple[TouRule, ...]:
    entries = enumerate(check.sequence(name, value, MAX_WINDOWS))
    return tuple(_rule(f"{name}[{index}]", entry, are_named) for index, entry in entries)


def _rule(name: str, value: object, is_named: bool) -> TouRule:
    fields = check.mapping(name, value, _UNNAMED | {"name"} if is_named else _UNNAMED)
    days = check.sequence(f"{name}.days", fields.get("days"), 7)
    months = fields.get("months")
    listed = [] if months is None else check.sequence(f"{name}.months", months, 12)
    rule = TouRule(
        check.identifier(f"{name}.name", fields.get("name")) if is_named else "demand",
        tuple(sorted({check.choice(f"{name}.days", day, DAY_TYPES) for day in days})),
        check.whole(f"{name}.from", fields.get("from"), 0, 23),
        check.whole(f"{name}.to", fields.get("to"), 1, 24),
        tuple(sorted({check.whole(f"{name}.months", month, 1, 12) for month in listed})),
    )
    if not days or months == [] or rule.to_hour <= rule.from_hour:
        raise EventError(f"{name} names no hour; split a period that crosses midnight in two")
    return rule
