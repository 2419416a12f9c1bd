"""The CIM ReadingType, which Green Button and IEC 61968-9 share. The codes are ESPI's."""

from dataclasses import dataclass
from decimal import Decimal

from stream.formats.findings import FileError
from stream.formats.text.vocabulary import EXPORT, GAS, NET, REACTIVE, WATER

WATT_HOURS, WATTS = 72, 38
PROJECTED = "projected values"

# None, and metered at secondary, primary and transmission voltage.
_ELECTRICITY = (0, 1, 2, 26)
_COMMODITIES = {7: GAS, 8: GAS, 9: WATER, 10: WATER, 11: WATER}
_UNITS = {169: GAS, 132: GAS, 119: GAS, 42: GAS, 128: WATER} | dict.fromkeys(
    (61, 63, 71, 73), REACTIVE
)
# Quadrants 1 and 4 together are forward, and 2 and 3 reverse.
_DIRECTIONS = {0: None, 1: None, 8: None, 19: EXPORT, 10: EXPORT, 4: NET}
# bulkQuantity, continuousCumulative, cumulative and summation; then none and deltaData.
_CUMULATIVE, _DELTA = (1, 2, 3, 9), (0, 4)
# None, demand, energy and power. Others are such things as losses and limits.
_KINDS = (0, 8, 12, 37)
# None, average, normal and sum.
_PLAIN, _MAXIMUM = (0, 2, 12, 26), 8
# None, three phases with or without the neutral, and both legs of a split phase.
_ALL_PHASES = (0, 224, 225, 768, 769, 784)
# Each set is a whole service: A, B and C, or legs 1 and 2, each with or without the neutral.
WHOLE_SERVICES = ({128, 64, 32}, {129, 65, 33}, {512, 256}, {528, 272})
_LAST_CODES = {"commodity": 26, "direction": 21, "accumulation": 14, "qualifier": 28}


@dataclass(frozen=True, slots=True)
class ReadingType:
    unit: int
    power_of_ten: int = 0
    accumulation: int = 0
    direction: int = 0
    commodity: int = 0
    kind: int = 0
    qualifier: int = 0
    tou: int = 0
    cpp: int = 0
    tier: int = 0
    phase: int = 0
    harmonic: int = 0
    length_s: int = 0
    is_a_total: bool = False
    """Of a billing period or a month, whose dates only the reading can give."""
    constant: Decimal = Decimal(1)

    def unbilled(self, *, with_net: bool = False) -> str | None:
        """Why values of this type are skipped, if they are. Raises FileError for unknown codes."""
        is_ours = self.unit in (WATT_HOURS, WATTS)
        for name, last in _LAST_CODES.items():
            if is_ours and getattr(self, name) > last:
                raise FileError(f"a ReadingType has {name} {getattr(self, name)}, which is unknown")
        if self.commodity not in _ELECTRICITY:
            return _COMMODITIES.get(self.commodity, "readings that are not of electricity")
        if not is_ours:
            return _UNITS.get(self.unit, f"readings in unit {self.unit}, which is not energy")
        what = _DIRECTIONS.get(self.direction, f"readings of flow direction {self.direction}")
        if what and not (what == NET and with_net and not self.is_register):
            return what
        if (
            self.accumulation not in _CUMULATIVE + _DELTA
            if self.unit == WATT_HOURS
            else self.accumulation in _CUMULATIVE
        ):
            return f"readings of accumulation {self.accumulation}"
        if self.kind not in _KINDS or self.harmonic:
            return f"readings of kind {self.kind}" if self.kind not in _KINDS else "harmonics"
        if self.qualifier not in _PLAIN and not (self.is_maximum and self.unit == WATTS):
            return f"readings of data qualifier {self.qualifier}"
        if self.is_register and self.part:
            return "registers of one phase" if "phase" in self.part else "time-of-use registers"
        return None

    @property
    def is_register(self) -> bool:
        return self.unit == WATT_HOURS and self.accumulation in _CUMULATIVE

    @property
    def is_net(self) -> bool:
        return _DIRECTIONS.get(self.direction) == NET

    @property
    def is_maximum(self) -> bool:
        return self.qualifier == _MAXIMUM

    @property
    def part(self) -> dict[str, int]:
        """The codes by which this is only a share of the meter's energy."""
        phase = 0 if self.phase in _ALL_PHASES else self.phase
        codes = {"tou": self.tou, "cpp": self.cpp, "tier": self.tier, "phase": phase}
        return {name: code for name, code in codes.items() if code}
