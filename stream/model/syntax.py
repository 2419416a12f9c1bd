"""The grammar of a formula: numbers, names, `+ - * /`, brackets, `MIN`, `MAX` and `SUM`.

A formula is data. It becomes a tree here, and no part of it is ever run as code.
"""

import re
from fractions import Fraction
from typing import NamedTuple

NAME = re.compile(r"[a-z][a-z0-9_]*")

_TOKEN = re.compile(r"[0-9]*\.?[0-9]+|[A-Za-z][A-Za-z0-9_]*|[^ \t\r\n]")

Tree = Fraction | str | tuple[str, list["Tree"]]
"""A number, a name, or an operation and its operands. `SUM(a, b)` is one name."""


class FormulaError(ValueError):
    """The message gives the position and what was expected there."""


class Operand(NamedTuple):
    text: str
    position: int
    """From 1."""
    is_code: bool = False
    """A line's, within SUM."""


def summed_codes(name: str) -> list[str]:
    """Those of a name such as `SUM(a, b)`; none for any other."""
    return NAME.findall(name) if name.startswith("SUM") else []


def sum_name(codes: list[str]) -> str:
    return f"SUM({', '.join(codes)})"


class Parsed:
    """Raises FormulaError. `operands` are its numbers, names and codes, in order."""

    def __init__(self, text: str, deepest: int = 100) -> None:
        tokens = [Operand(found[0], found.start() + 1) for found in _TOKEN.finditer(text)]
        self._left, self._deepest = [Operand("", len(text) + 1), *reversed(tokens)], deepest
        self.operands: list[Operand] = []
        self.names: dict[str, None] = {}
        self.tree = self._sum(0)
        self._expect("", "an operator")

    def _sum(self, depth: int) -> Tree:
        tree = self._product(depth)
        while sign := self._take("+", "-"):
            tree = (sign, [tree, self._product(depth)])
        return tree

    def _product(self, depth: int) -> Tree:
        tree = self._factor(depth)
        while sign := self._take("*", "/"):
            tree = (sign, [tree, self._factor(depth)])
        return tree

    def _factor(self, depth: int) -> Tree:
        token = self._left[-1]
        if depth > self._deepest:
            raise FormulaError(f"position {token.position}: nested over {self._deepest} deep")
        if sign := self._take("-", "+"):
            return (sign, [Fraction(), self._factor(depth + 1)])
        if function := self._take("MIN", "MAX", "SUM"):
            self._expect("(", "(")
            return self._summed() if function == "SUM" else (function, self._arguments(depth + 1))
        if re.fullmatch(r"[0-9.]*[0-9]", token.text):
            self.operands.append(self._left.pop())
            return Fraction(token.text)
        if NAME.fullmatch(token.text):
            self.operands.append(self._left.pop())
            if token.text in ("min", "max", "sum") and self._left[-1].text == "(":
                raise FormulaError(f"position {token.position}: write {token.text.upper()}")
            self.names[token.text] = None
            return token.text
        self._expect("(", "a number, a name or (")
        tree = self._sum(depth + 1)
        self._expect(")", ")")
        return tree

    def _arguments(self, depth: int) -> list[Tree]:
        trees = [self._sum(depth)]
        while self._take(","):
            trees.append(self._sum(depth))
        self._expect(")", ", or )")
        return trees

    def _summed(self) -> str:
        codes: list[str] = []
        while not codes or self._take(","):
            if not NAME.fullmatch(self._left[-1].text):
                raise self._fault("a line's code")
            self.operands.append(self._left.pop()._replace(is_code=True))
            codes.append(self.operands[-1].text)
        self._expect(")", ", or )")
        self.names[sum_name(codes)] = None
        return sum_name(codes)

    def _take(self, *wanted: str) -> str | None:
        return self._left.pop().text if self._left[-1].text in wanted else None

    def _expect(self, wanted: str, described: str) -> None:
        if self._take(wanted) is None:
            raise self._fault(described)

    def _fault(self, expected: str) -> FormulaError:
        text, position, _ = self._left[-1]
        found = ascii(text[:40])[1:-1] or "the end"
        hint = "; names are in lower case" if NAME.fullmatch(text.lower()) else ""
        hint = hint if text != text.lower() else ""
        return FormulaError(f"position {position}: expected {expected}, not {found}{hint}")
