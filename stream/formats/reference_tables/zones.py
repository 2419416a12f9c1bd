"""NYISO's zones, as analysts spell them."""

from functools import lru_cache

from stream.formats.findings import Findings, quoted
from stream.formats.text.cells import identifier, squashed, words

# In the order of their letters, A to K, each with its other spellings.
LOAD_ZONES = {
    "WEST": "",
    "GENESE": "genesee genessee",
    "CENTRL": "central",
    "NORTH": "",
    "MHK VL": "mohawk mohawkvalley",
    "CAPITL": "capital",
    "HUD VL": "hudson hudsonvalley",
    "MILLWD": "millwood",
    "DUNWOD": "dunwoodie",
    "N.Y.C.": "newyorkcity",
    "LONGIL": "longisland",
}
_LETTERS = dict(zip("abcdefghijk", LOAD_ZONES, strict=True))
_NAMES = {squashed(zone): zone for zone in (*LOAD_ZONES, "H Q", "NPX", "O H", "PJM")} | {
    spelling: zone for zone, others in LOAD_ZONES.items() for spelling in others.split()
}


@lru_cache(maxsize=1 << 10)
def known_zone(text: str, *, or_letter: bool = True) -> str | None:
    """NYISO's own spelling of `Genesee`, `Zone B` or `B - Genesee`."""
    said = [word for word in words(text) if word not in ("zone", "nyiso")]
    if zone := _NAMES.get("".join(said)):
        return zone
    lettered = _LETTERS.get(said[0].removeprefix("zone")) if said else None
    if len(said) == 1:
        return lettered if or_letter or "zone" in text.lower() else None
    return lettered if lettered == _NAMES.get("".join(said[1:])) else None


def zone_name(text: str, findings: Findings) -> str:
    """Any other name stays as typed, and draws a note."""
    if zone := known_zone(text):
        return zone
    zone = identifier("zone", text)
    findings.note(f"NYISO has no zone {quoted(zone)}; accounts and prices must spell it alike")
    return zone
