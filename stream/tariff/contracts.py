"""A user's rate, in the same terms as the filed leaves."""

from collections.abc import Mapping

from stream.model.determinants import registry
from stream.model.determinants.kinds import Determinant, Term
from stream.model.events import EACH_ADDER, RateEdition, RateLine
from stream.tariff.formula import Formula
from stream.tariff.lines import TAG_SOURCE, Leaf, Line, Rate, Section, Shown


def rate_of(edition: RateEdition) -> Rate:
    own = registry.own_names(edition.micro_parameters, edition.series)
    sections = tuple(Section(line.per, (_line(line, own),)) for line in edition.lines)
    parameters = {name: meant for name, meant in own.items() if isinstance(meant, Term)}
    leaves = (Leaf(edition.name, 0, sections),)
    return Rate(leaves, edition.tou, edition.holidays, parameters, is_users=True)


def _line(line: RateLine, own: Mapping[str, Determinant]) -> Line:
    formula = Formula(line.formula)
    found = ((name, registry.meaning(name, line.code, own)) for name in formula.names)
    meanings = {name: meant for name, meant in found if meant}
    shows: dict[str, Shown] = {name: meant.unit.places for name, meant in meanings.items()}
    if registry.TAG_KW in meanings.values():
        shows.setdefault("tag_source", TAG_SOURCE)
    # As on the leaves, a class with no adders has no lines for them, unless it is profiled.
    required = line.code != EACH_ADDER or registry.PROFILED_KWH in meanings.values()
    return Line(line.code, formula, shows, {}, None, required, line.tou, line.source, meanings)
