"""Works out formulas, whose grammar is in `stream.model.syntax`, for many cases at once."""

import operator
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache, reduce

import numpy as np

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

    def exactly(self, values: Mapping[str, Fraction]) -> Fraction:
        """For one case. A division by zero gives 0."""
        figure = self.work_out(lambda name: Figures.repeated(values[name], 1), 1)
        (top,), (bottom,) = figure.exact(np.zeros(1, np.int64))
        return Fraction(top, bottom or 1)

    def printed(self, places: int) -> str | None:
        """The value of a formula that has no names, or None if it divides by zero."""
        figure = self.work_out(dict[str, Figures]().__getitem__, 1)
        printed: str | None = texts(figure.rounded(places), places)[0]
        return printed


formula_from = lru_cache(maxsize=4096)(Formula)


def _walk(tree: Tree, value_of: Callable[[str], Figures], count: int) -> Figures:
    if isinstance(tree, str):
        return value_of(tree)
    if isinstance(tree, tuple):
        return reduce(
            _OPERATIONS[tree[0]], (_walk(operand, value_of, count) for operand in tree[1])
        )
    return Figures.repeated(tree, count)
