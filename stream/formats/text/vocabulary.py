"""What a title, a cell or a heading says about the values that go with it."""

import re
from datetime import tzinfo
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from stream.formats.options import parse_zone
from stream.formats.text.cells import words

ENERGY, REGISTER, POWER = "energy", "register", "power"
GAS, WATER, REACTIVE = "gas readings", "water or steam readings", "reactive readings"
EXPORT, NET, OTHER = "export readings", "net readings", "readings that are not of energy"

UNITS = {
    "kwh": (ENERGY, Decimal(1)),
    "wh": (ENERGY, Decimal("0.001")),
    "mwh": (ENERGY, Decimal(1000)),
    "kw": (POWER, Decimal(1)),
    "w": (POWER, Decimal("0.001")),
    "mw": (POWER, Decimal(1000)),
}


def terms(text: str) -> frozenset[str]:
    return frozenset(text.split())


DELIVERED = terms(
    "delivered del delivery import imported imports forward fwd consumption consumed usage used "
    "inflow purchased"
)
MONEY = terms("cost costs price prices rate usd dollars cents charge charges lmp lbmp")
# What is titled so speaks of the customer, whatever words it uses.
OF_THE_CUSTOMER = terms("rate plan tariff class name address customer company heating program")
TIME_OF_USE = terms("peak onpeak offpeak midpeak shoulder tier tou overnight")
TIME_NOUNS = terms(
    "date day time datetime timestamp stamp hour hours hr he hb ts dt dttm epoch unix interval "
    "period"
)
STARTS = terms("start starts started starting begin begins beginning from hb")
ENDS = terms("end ends ended ending to until stop finish he")

_UNBILLED = {
    word: what
    for what, spellings in {
        GAS: "gas therm therms ccf mcf dth btu mmbtu",
        WATER: "water steam gal gallons",
        REACTIVE: "kvarh kvar varh var mvarh mvar kvah kva vah reactive apparent",
        EXPORT: "export exported exports received rec rcvd reverse generation generated gen solar "
        + "production produced return returned outflow surplus sold injection backfeed",
        NET: "net",
        OTHER: "pf voltage volts amps amperes hz frequency temperature temp co2 emissions",
    }.items()
    for word in spellings.split()
}
_REGISTER = terms("register cumulative odometer dial accumulated totalizer lifetime")
_ESTIMATE = terms("estimated estimate estimates estimation est interpolated substituted")
_FILLER = terms(
    "electric electricity energy power active real interval intervals data reading readings read "
    "type of in the and for by meter channel flow direction unit units uom measure measurement "
    "actual metered value values detailed hourly section service commodity resource demand total"
)
_KNOWN = frozenset({*UNITS, *_UNBILLED, *DELIVERED, *_REGISTER, *_ESTIMATE, *_FILLER})
# Whose point of view `delivered` and `received` take is settled by where the energy goes.
_PHRASES = {
    r"(\w+ )?(to|into) (the )?(grid|utility|network)|(\w+ )?from (the )?customer": "export",
    r"feed ?in": "export",
    r"(\w+ )?from (the )?(grid|utility|network)|(\w+ )?to (the )?customer": "import",
    r"power factor": "pf",
    r"net of \w+": "net",
}
_PIECES = sorted(
    {*TIME_NOUNS, *STARTS, *ENDS, *DELIVERED, *_ESTIMATE, "kwh", "kw", "utc", "gmt", "local"}
    | terms("export received generation surplus net meter read reading energy value actual"),
    key=lambda piece: (-len(piece), piece),
)
_PIECE = re.compile("|".join(piece for piece in _PIECES if len(piece) > 2 or piece == "kw"))
# `UsagekWh` is in kWh, and `PeakWh` in Wh.
_HUMP = re.compile(
    r"(?<=[a-z])(?<![Pp]ea)(?=kW)|(?<=[Pp]eak)(?=W)|(?<=[a-z]{2})(?=[A-Z])(?<!k(?=W))|(?<=Wh)(?=[A-Z])"
)
_WHOLE_WORDS = frozenset({*_PIECES, *_KNOWN})
_REGIONS = {
    "eastern": ("America/New_York", "EST"),
    "central": ("America/Chicago", "CST"),
    "mountain": ("America/Denver", "MST"),
    "pacific": ("America/Los_Angeles", "PST"),
}
_NAMED_ZONE = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][A-Za-z_-]+){1,2}|(?:UTC|GMT) ?[+-]\d[\d:]*")
_ABBREVIATED_ZONE = re.compile(r"utc|gmt|[ecmp][sd]t|ept|et")


class Sense(NamedTuple):
    unit: str | None
    unbilled: str | None
    """Why such values are not billed, if they are not."""
    is_delivered: bool
    is_register: bool
    is_estimate: bool
    is_plain: bool
    """It has no other words, as `1 Solar Road` has."""

    @property
    def says_something(self) -> bool:
        return any(self[:-1])


@lru_cache(maxsize=1 << 12)
def title_words(text: str) -> tuple[str, ...]:
    """`startTime` and `STARTTIME` are two words each."""
    found: list[str] = []
    for word in words(_HUMP.sub(" ", text[:500])):
        pieces = [] if word in _WHOLE_WORDS else _PIECE.findall(word)
        found += pieces if "".join(pieces) == word else [word]
    return tuple(found)


@lru_cache(maxsize=1 << 12)
def sense(text: str) -> Sense:
    phrase = " ".join(title_words(text))
    for pattern, word in _PHRASES.items():
        phrase = re.sub(rf"\b(?:{pattern})\b", word, phrase)
    said = phrase.split()
    kinds = sorted((_UNBILLED[word] for word in said if word in _UNBILLED), key=NET.__eq__)
    unbilled = kinds[0] if kinds else None
    if unbilled == EXPORT and not {"delivered", "import", "consumption"}.isdisjoint(said):
        unbilled = NET if {"received", "export", "generation"} & set(said) else EXPORT
    return Sense(
        unit_in(text),
        unbilled,
        not unbilled and not DELIVERED.isdisjoint(said),
        not _REGISTER.isdisjoint(said),
        not _ESTIMATE.isdisjoint(said) and "not" not in said,
        bool(said)
        and all(word in _KNOWN or (word.isdecimal() and len(word) == 1) for word in said),
    )


def unit_in(text: str) -> str | None:
    spelt = title_words(text)
    glued = next((unit for unit in ("kwh", "mwh") if "".join(spelt).endswith(unit)), None)
    units = [word for word in spelt if word in UNITS]
    # A lone W may be a wing or an initial.
    return next((word for word in units if word != "w"), glued or next(iter(units), None))


def is_money(text: str) -> bool:
    return any(sign in text for sign in "$€£¢") or not MONEY.isdisjoint(title_words(text))


def zone_in(text: str) -> tzinfo | None:
    """The time zone that a title or a statement about times names."""
    said = title_words(text)
    names = [name.replace(" ", "") for name in _NAMED_ZONE.findall(text)]
    for region in _REGIONS.keys() & said:
        names.insert(0, _REGIONS[region]["standard" in said])
    abbreviated = {word.upper() for word in said if _ABBREVIATED_ZONE.fullmatch(word)}
    seasonal = [name for name, fixed in _REGIONS.values() if fixed in abbreviated]
    names += abbreviated if len(abbreviated) == 1 else seasonal
    for name in names:
        try:
            return parse_zone(name)
        except ValueError:
            continue
    return None
