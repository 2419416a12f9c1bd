"""Numbers, ids and words as people type them. A number stays decimal text until it is scaled."""

import re
import unicodedata
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from stream.formats.findings import FileError, Reread, RowError, quoted
from stream.formats.options import ReadOptions
from stream.model import fields as check
from stream.model.errors import EventError
from stream.model.exact import MICRO, divide_rounded, units_text

JsonNumber = int | float | str

_FLOAT_DIGITS = 15
_PLAIN = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{1,30})?").fullmatch
_WITH_POINT = re.compile(r"(?:[1-9]\d{0,2}(?:[, ]\d{3})+|\d{1,20}|(?=\.\d))(?:\.\d{0,30})?", re.A)
_EXPONENT = re.compile(r"(.*?)(e[+-]?\d\d?)?", re.A | re.S)
_SWAP_MARKS = str.maketrans(".,", ",.")
_BLANKS = frozenset(
    {"", "-", "--", "---", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "no data"}
)
_NUMBER_LIKE = re.compile(r"[-+($\u2212 ]*[.,]?\d[\d., \xa0]*(e[+-]?\d\d?)?[-)%]? ?([km]?wh?)?")
_UNDECODED = re.compile("[\udc80-\udcff\ufffd]")
_SPELT_UNIT = re.compile(
    r"(?<![a-z])(?:(k|m|kilo|mega)[ ._-]?)?(watts?|w|var|va)"
    r"(?:[ ._*·/-]?(hours?|hrs?|hs?))?(?![a-z])"
)
_MANGLED_ID = re.compile(r"[0-9]\.[0-9]+E\+[0-9]{2}")


class NumberParser:
    """Parses one file's numbers. 1,234.5 is the rule unless the file shows a decimal comma."""

    def __init__(self, options: ReadOptions, *, doubtful_marks: str = "") -> None:
        self._options = options
        self._comma = bool(options.decimal_comma)
        # A lone one of these before three digits proves nothing, and another number must decide.
        self._doubtful_marks = doubtful_marks
        self._wary = bool(doubtful_marks) and options.decimal_comma is None
        self._undecided: str | None = None

    def decimal(self, text: str, unit: str = "") -> str | None:
        """Plain decimal text, or None for a blank. The cell may end in `unit`."""
        if _PLAIN(text) and not (self._comma or self._wary):
            return text
        tidy = unicodedata.normalize("NFKC", text).replace("\u2212", "-").lower().strip()
        if tidy in _BLANKS:
            return None
        sign, tidy = _signed(tidy.removesuffix(unit.lower()).replace("$", "").strip())
        parts = _EXPONENT.fullmatch(tidy)
        digits, exponent = (parts[1], parts[2] or "") if parts else (tidy, "")
        as_point, as_comma = _ungrouped(digits), _ungrouped(digits.translate(_SWAP_MARKS))
        if as_point is None and as_comma is None:
            raise RowError(f"{quoted(text)} is not a number")
        if as_point != as_comma and as_point and as_comma:
            if any(mark in digits for mark in self._doubtful_marks):
                self._undecided = self._undecided or text
        elif as_comma is None:
            self._wary = False
        value = as_comma if self._comma else as_point
        if value is not None:
            return format(Decimal(sign + value + exponent), "f")
        if self._options.decimal_comma is None:
            raise Reread(replace(self._options, decimal_comma=True))
        if self._comma:
            raise FileError(
                f"numbers are read with a decimal comma, but {quoted(text)} has a point"
            )
        raise RowError(f"{quoted(text)} is not a number with a decimal point")

    def json(self, text: str, unit: str = "") -> JsonNumber | None:
        value = self.decimal(text, unit)
        return None if value is None else json_number(value)

    def fraction(self, text: str) -> JsonNumber | None:
        """0.07, which may be typed as 7%."""
        value = self.decimal(text, "%")
        if value is None:
            return None
        return scaled(value, Fraction(1, 100)) if text.endswith("%") else json_number(value)

    def finish(self) -> None:
        if self._wary and self._undecided:
            raise FileError(
                f"{quoted(self._undecided)} could be a decimal or thousands; "
                "give --decimal-comma or --decimal-point"
            )


def is_blank(text: str) -> bool:
    return text.lower() in _BLANKS


def is_number_like(text: str) -> bool:
    """Whether the text is a number in any country's style, with or without a unit."""
    return len(text) < 60 and bool(_NUMBER_LIKE.fullmatch(text.lower()))


def json_number(decimal: str) -> JsonNumber:
    """A JSON number where that is exact, and otherwise a string."""
    if len(decimal) > _FLOAT_DIGITS:
        return scaled(decimal, Fraction(1))
    return float(decimal) if "." in decimal else int(decimal)


def scaled(decimal: str, factor: Fraction) -> JsonNumber:
    """The exact product, rounded once to the six decimals that inputs count to."""
    whole, _, places = decimal.partition(".")
    micro = divide_rounded(
        int(whole + places) * factor.numerator * MICRO, 10 ** len(places) * factor.denominator
    )
    if abs(micro) >= 10**_FLOAT_DIGITS:
        return units_text(micro, 6)
    return micro / MICRO if micro % MICRO else micro // MICRO


def identifier(name: str, text: str) -> str:
    """An id exactly as typed."""
    if not text:
        raise RowError(f"{name} is missing")
    if _UNDECODED.search(text):
        raise RowError(f"{name} {quoted(text)} is not UTF-8; give --encoding, such as cp1252")
    if _MANGLED_ID.fullmatch(text):
        raise RowError(f"{name} {quoted(text)} lost digits in a spreadsheet; format it as text")
    try:
        return check.identifier(name, text)
    except EventError as error:
        raise RowError(str(error)) from None


def lowered(text: str) -> str:
    """Lower case, with each unit as one word: `k Wh` must not read as Wh, nor `kW h` as kW."""
    text = re.sub(r"\bw/(?!h\b)", "with ", unicodedata.normalize("NFKC", text).lower())
    return _SPELT_UNIT.sub(
        lambda unit: (
            f"{(unit[1] or '')[:1]}{unit[2].removesuffix('s').replace('watt', 'w')}"
            + ("h" if unit[3] else "")
        ),
        text,
    )


def words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", lowered(text))


@lru_cache(maxsize=4096)
def squashed(text: str) -> str:
    """`Start Time`, `start_time` and `startTime` are one name."""
    return "".join(words(text))


def keyword(name: str, text: str, meanings: dict[str, str]) -> str:
    """The meaning of a word, however it is spaced or capitalised."""
    meaning = meanings.get(squashed(text))
    if meaning is None:
        known = ", ".join(dict.fromkeys(meanings.values()))
        raise RowError(f"{name}: {quoted(text)} is not one of {known}")
    return meaning


def _signed(text: str) -> tuple[str, str]:
    if text.startswith("(") and text.endswith(")"):
        return "-", text[1:-1]
    if text.startswith("-") or text.endswith("-"):
        return "-", text[1:] if text.startswith("-") else text[:-1]
    return "", text.removeprefix("+")


def _ungrouped(digits: str) -> str | None:
    return re.sub("[, ]", "", digits) if _WITH_POINT.fullmatch(digits) else None
