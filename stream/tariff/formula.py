"""Formulas: numbers, names, `+ - * /`, brackets, `MIN` and `MAX`. Spreadsheets take the same."""

import operator
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce

from stream.model.digits import texts
from stream.tariff.figures import Figures

_NAME = re.compile(r"\b[a-z][a-z0-9_]*")
_TOKEN = re.compile(r"[0-9]*\.?[0-9]+|[A-Za-z][A-Za-z0-9_]*|\S")
_OPERATIONS: dict[str, Callable[[Figures, Figures], Figures]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "MIN": Figures.lesser,
    "MAX": Figures.greater,
}

Tree = Fraction | str | tuple[str, list["Tree"]]
"""A number, a name, or an operation and its operands."""


class FormulaError(ValueError):
    """The message gives the position and what was expected there."""


class Formula:
    def __init__(self, text: str) -> None:
        self.text = text
        self._tree = _Parser(text).whole()
        self.names: tuple[str, ...] = tuple(dict.fromkeys(_NAME.findall(text)))

    def __str__(self) -> str:
        return self.text

    def work_out(self, value_of: Callable[[str], Figures], count: int) -> Figures:
        """For `count` cases at once."""
        return _walk(self._tree, value_of, count)

    def with_values(self, values: Mapping[str, object]) -> str:
        """The text, with a number or another formula in place of each name that has one."""

        def value(name: re.Match[str]) -> str:
            text = str(values.get(name[0], name[0]))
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


class _Parser:
    def __init__(self, text: str) -> None:
        tokens = [(found[0], found.start() + 1) for found in _TOKEN.finditer(text)]
        self._left = [("", len(text) + 1), *reversed(tokens)]

    def whole(self) -> Tree:
        tree = self._sum()
        self._expect("", "an operator")
        return tree

    def _sum(self) -> Tree:
        tree = self._product()
        while sign := self._take("+", "-"):
            tree = (sign, [tree, self._product()])
        return tree

    def _product(self) -> Tree:
        tree = self._factor()
        while sign := self._take("*", "/"):
            tree = (sign, [tree, self._factor()])
        return tree

    def _factor(self) -> Tree:
        if sign := self._take("-", "+"):
            return (sign, [Fraction(), self._factor()])
        if function := self._take("MIN", "MAX"):
            self._expect("(", "(")
            operands = [self._sum()]
            while self._take(","):
                operands.append(self._sum())
            self._expect(")", ", or )")
            return (function, operands)
        token = self._left[-1][0]
        if re.fullmatch(r"[0-9.]*[0-9]", token):
            return Fraction(self._left.pop()[0])
        if _NAME.fullmatch(token):
            return self._left.pop()[0]
        self._expect("(", "a number, a name or (")
        tree = self._sum()
        self._expect(")", ")")
        return tree

    def _take(self, *wanted: str) -> str | None:
        return self._left.pop()[0] if self._left[-1][0] in wanted else None

    def _expect(self, wanted: str, described: str) -> None:
        token, position = self._left[-1]
        if self._take(wanted) is None:
            raise FormulaError(
                f"position {position}: expected {described}, not {token or 'the end'}"
            )
