"""A user's rate, in the same terms as the filed leaves."""

from collections.abc import Iterator

from stream.model.events import EACH_ADDER, RateEdition, RateLine
from stream.model.syntax import SUBTOTAL, summed_codes
from stream.tariff.formula import Formula
from stream.tariff.lines import PARAMETER, SERIES, TAG_SOURCE, Leaf, Line, Rate, Section, Shown

_PLACES = {
    **dict.fromkeys(("days", "cycle_days", "hours"), 0),
    **dict.fromkeys(("cost_usd", "balance_cost_usd", SUBTOTAL), 2),
    **dict.fromkeys(("kwh", "balance_kwh", "profiled_kwh", "demand_kw", "tag_kw"), 3),
}


def rate_of(edition: RateEdition) -> Rate:
    sections = tuple(Section(one.per, tuple(_lines(one, edition))) for one in edition.lines)
    leaves = (Leaf(edition.name, 0, sections),)
    return Rate(leaves, edition.tou, edition.holidays, edition.micro_parameters, is_users=True)


def _lines(line: RateLine, edition: RateEdition) -> Iterator[Line]:
    formula = Formula(line.formula)
    kinds = dict.fromkeys(edition.micro_parameters, PARAMETER)
    kinds |= dict.fromkeys(edition.series, SERIES)
    own = {name: kinds[name] for name in formula.names if name in kinds}
    shows: dict[str, Shown] = {
        name: 2 if summed_codes(name) else 6 if name in own else _PLACES.get(name, 6)
        for name in formula.names
    }
    if "tag_kw" in shows and "tag_source" not in shows:
        shows["tag_source"] = TAG_SOURCE
    for has_ratio in (False, True) if "capacity_ratio" in shows else (None,):
        where = {"capacity_ratio": Formula("0")} if has_ratio is False else {}
        # As on the leaves, a class with no adders has no lines for them.
        required = line.code != EACH_ADDER or "profiled_kwh" in shows
        stated = line.tou, line.source, own
        yield Line(line.code, formula, shows, where, has_ratio, required, *stated, is_users=True)
