import re

import pytest

from stream.model.syntax import FormulaError
from stream.tariff.formula import Formula
from stream.tariff.rates import RATES


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3", "7.00"),
        ("8 - 2 - 1", "5.00"),
        ("8 / 2 / 2", "2.00"),
        ("-(1 + .5) * -2", "3.00"),
        ("MIN(3, 2, MAX(1, 2.5))", "2.00"),
        ("-1 / 200", "-0.01"),
        ("1 / (2 - 2)", None),
        ("0 * (1 / 0)", None),
    ],
)
def test_value(text, value):
    assert Formula(text).printed(2) == value


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("kwh *", "position 6: expected a number, a name or (, not the end"),
        ("kwh ** 2", "position 6"),
        ("(kwh", "expected )"),
        ("kwh 2", "position 5: expected an operator, not 2"),
        ("__import__('os')", "position 1"),
        ("ABS(kwh)", "not ABS"),
    ],
)
def test_a_mistake_is_placed(text, fault):
    with pytest.raises(FormulaError, match=re.escape(fault)):
        Formula(text)


def test_values_that_could_change_the_meaning_are_bracketed():
    values = {"a": "-2", "b": "1/3", "a_b": "4.5"}
    assert Formula("a - a_b / b").with_values(values) == "(-2) - 4.5 / (1/3)"


def test_each_line_shows_every_name_in_its_formula():
    sections = [one for rate in RATES.values() for leaf in rate.leaves for one in leaf.sections]
    lines = [line for section in sections for line in section.lines]
    assert lines
    for line in lines:
        assert all(type(line.shows[name]) is int for name in line.formula.names)
