"""A user's rate: its windows, its series, and its formulas, read by Python's own parser."""

import ast
import operator
from datetime import date
from fractions import Fraction
from functools import cache

from tests.reference.basics import (
    DAY,
    Held,
    capability_year,
    day_type,
    hours,
    local,
    month_of,
    need,
    number,
    rounded,
)
from tests.reference.rates import loss_factor

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_OF_CAPACITY = ("monthly_price", "spot_price", "reserve", "demand_curve_reserve")


def edition(values, period):
    editions = {
        key[2] or "": rate
        for key, rate in values.items()
        if key[:2] == ("rate", period.terms["rate"]) and (key[2] or "") <= str(period.start)
    }
    return need(editions, max(editions, default=None))


def covers(rule, hour, holidays=None):
    day = local(hour).date()
    is_holiday = day in _nerc(day.year) if holidays == "nerc" else str(day) in (holidays or ())
    in_season = day.month in (rule.get("months") or range(1, 13))
    kind = "sunday" if is_holiday else day_type(hour)
    return in_season and kind in rule["days"] and rule["from"] <= local(hour).hour < rule["to"]


@cache
def _nerc(year):
    def weekdays(month, weekday):
        days = (date(year, month, 1) + n * DAY for n in range(31))
        return [day for day in days if day.month == month and day.weekday() == weekday]

    fixed = [date(year, 1, 1), date(year, 7, 4), date(year, 12, 25)]
    moved = [day + DAY for day in fixed if day.weekday() == 6]
    return {*fixed, *moved, weekdays(5, 0)[-1], weekdays(9, 0)[0], weekdays(11, 3)[3]}


def lines(values, period, load, share, capacity_ratio, tag_kw, *, is_accrual):
    """In an accrual, a line that has no amount is left out, with those that add it up."""
    rate, terms = edition(values, period), period.terms
    parameters = {**rate.get("parameters", {}), **terms.get("parameters", {})}
    is_unfit = None in parameters.values() or len(parameters) > len(rate.get("parameters", {}))
    if is_unfit and not is_accrual:
        raise Held("parameters")
    days = [period.start + n * DAY for n in range((period.end - period.start).days)]
    every_hour, above = hours(period.start, period.end), []
    tou_of = {
        hour: next(
            (one["name"] for one in rate.get("tou", []) if covers(one, hour, rate.get("holidays"))),
            "off_peak",
        )
        for hour in every_hour
    }

    def price(hour):
        return need(values, ("day_ahead", terms.get("zone", "GENESE"), hour)) / 1000

    def value_of(name, month, tou):
        own = [
            at for at in every_hour if month in (None, month_of(at)) and tou in (None, tou_of[at])
        ]
        own_days = [day for day in days if month in (None, f"{day:%Y-%m}")]
        length = load.received_hours if is_accrual else dict.fromkeys(own, 1)
        if name in parameters:
            return number(need({k: v for k, v in parameters.items() if v is not None}, name))
        if name in rate.get("series", []):
            return sum(need(values, ("series", name, day)) for day in own_days) / len(own_days)
        if name in _OF_CAPACITY:
            return number(need(values, ("capacity", terms.get("locality", "NYCA"), month))[name])
        if name.startswith("balance_"):
            return (1 - share) * value_of(name.removeprefix("balance_"), month, tou)
        if name == "kwh" and period.usage:
            total = need(load.kwh_by_tou, tou) if tou else sum(load.kwh_by_tou.values())
            return total * len(own_days) / len(days)
        lacks = {
            "cost_usd": period.usage,
            "demand_kw": load.demand_kw is None,
            "loss_factor": terms.get("volts") is None and terms.get("loss_factor") is None,
        }
        if lacks.get(name):
            raise Held(name)
        return {
            "kwh": lambda: sum(load.kwh_by_hour[at] for at in own),
            "cost_usd": lambda: sum(
                load.kwh_by_hour[at] * price(at) for at in own if at in load.kwh_by_hour
            ),
            "hours": lambda: sum(length.get(at, 0) for at in own),
            "flat_cost_usd": lambda: sum(length[at] * price(at) for at in own if at in length),
            "days": lambda: len(own_days),
            "cycle_days": lambda: period.cycle_days,
            "demand_kw": lambda: load.demand_kw,
            "energy_share": lambda: share,
            "loss_factor": lambda: loss_factor(terms),
            "tag_kw": lambda: tag_kw(capability_year(month)),
            "capacity_ratio": lambda: capacity_ratio(capability_year(month)) or 0,
        }[name]()

    def added_up(codes):
        amounts = [usd for code, usd in above if codes is None or code in codes]
        if None in amounts:
            raise Held("a line above")
        return sum(amounts)

    def work_out(node, text, month, tou):
        def of(inner):
            return Fraction(work_out(inner, text, month, tou))

        match node:
            case ast.Constant():
                return Fraction(ast.get_source_segment(text, node))
            case ast.Name(id="subtotal"):
                return added_up(None)
            case ast.Name():
                return value_of(node.id, month, tou)
            case ast.UnaryOp():
                return -of(node.operand)
            case ast.BinOp():
                return _OPERATORS[type(node.op)](of(node.left), of(node.right))
            case ast.Call(func=ast.Name(id="SUM")):
                return added_up([one.id for one in node.args])
        return {"MIN": min, "MAX": max}[node.func.id](map(of, node.args))

    for line in rate["lines"]:
        if period.usage and "tou" in line:
            need(load.kwh_by_tou, line["tou"])
        months = sorted({month_of(hour) for hour in every_hour}) if line.get("per") else [None]
        for month in months:
            text, tou = line["formula"], line.get("tou")
            try:
                usd = rounded(work_out(ast.parse(text, mode="eval").body, text, month, tou), 2)
                if abs(usd) > 10**12:
                    raise Held("too large")
            except (Held, ZeroDivisionError):
                if not is_accrual:
                    raise Held("a line") from None
                above.append((line["code"], None))
            else:
                above.append((line["code"], usd))
                where = {"month": month, "tou": tou}
                yield line["code"], {key: one for key, one in where.items() if one}, usd
