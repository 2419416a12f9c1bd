"""Works out formulas, whose grammar is in `stream.model.syntax`, for many cases at once."""

import operator
import re
from collections.abc import Callable, Mapping
from functools import reduce

from stream.model.digits import texts
from stream.model.syntax import Parsed, Tree, sum_name, summed_codes
from stream.tariff.figures import Figures

_NAME = re.compile(r"SUM\s*\([^()]*\)|\b[a-z][a-z0-9_]*")
_OPERATIONS: dict[str, Callable[[Figures, Figures], Figures]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "MIN": Figures.lesser,
    "MAX": Figures.greater,
}


class Formula:
    def __init__(self, text: str) -> None:
        parsed = Parsed(text)
        self.text, self._tree, self.names = text, parsed.tree, tuple(parsed.names)

    def __str__(self) -> str:
        return self.text

    def work_out(self, value_of: Callable[[str], Figures], count: int) -> Figures:
        """For `count` cases at once."""
        return _walk(self._tree, value_of, count)

    def with_values(self, values: Mapping[str, object]) -> str:
        """The text, with a number or another formula in place of each name that has one."""

        def value(name: re.Match[str]) -> str:
            codes = summed_codes(name[0])
            if (key := sum_name(codes) if codes else name[0]) not in values:
                return name[0]
            text = str(values[key])
            alone = name[0] == self.text or re.fullmatch(r"[\w.]+", text)
            return text if alone else f"({text})"

        return _NAME.sub(value, self.text)

    def printed(self, places: int) -> str | None:
        """The value of a formula that has no names, or None if it divides by zero."""
        figure = self.work_out(dict[str, Figures]().__getitem__, 1)
        printed: str | None = texts(figure.rounded(places), places)[0]
        return printed


class Worksheet:
    """The figures of `count` cases. A name has a formula or is looked up, and is worked once."""

    def __init__(
        self, count: int, formulas: Mapping[str, Formula], look_up: Callable[[str], Figures]
    ) -> None:
        self._count, self._formulas, self._look_up = count, formulas, look_up
        self._known: dict[str, Figures] = {}

    def __getitem__(self, name: str) -> Figures:
        if name not in self._known:
            formula = self._formulas.get(name)
            self._known[name] = self.work_out(formula) if formula else self._look_up(name)
        return self._known[name]

    def work_out(self, formula: Formula) -> Figures:
        return formula.work_out(self.__getitem__, self._count)


def _walk(tree: Tree, value_of: Callable[[str], Figures], count: int) -> Figures:
    if isinstance(tree, str):
        return value_of(tree)
    if isinstance(tree, tuple):
        return reduce(_OPERATIONS[tree[0]], (_walk(one, value_of, count) for one in tree[1]))
    return Figures.repeated(tree, count)
