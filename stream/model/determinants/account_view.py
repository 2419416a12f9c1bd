"""An account's terms and past, as one month of one of its periods sees them."""

from datetime import date
from typing import NamedTuple

from stream.model import waits
from stream.model.determinants.market_view import MarketFigures, profile_at_peak, required_peak
from stream.model.events import BUILT_IN_RATES, RECHARGE_NY, Account
from stream.model.losses import micro_loss_factor
from stream.model.waits import MissingInputError

Given = tuple[int, str | None]
"""A figure in millionths, and where it came from if a record says so."""

TAG_SOURCES = {
    "given": "the account's ucap_kw",
    "metered": "the metered kWh of last year's system peak hour",
    "profile": "the class profile in last year's system peak hour",
}


def lacks_tag(terms: Account, year: int) -> bool:
    return year not in dict(terms.micro_ucap_kw)


def lacks_peak_period_demand(terms: Account, year: int) -> bool:
    has_recharge = any(allocation.program == RECHARGE_NY for allocation in terms.nypa)
    return has_recharge and year not in dict(terms.micro_peak_period_kw)


class AccountView(NamedTuple):
    """Each method raises MissingInputError where the account lacks something."""

    terms: Account
    market: MarketFigures
    capability_year: int
    splits_capacity: bool
    peak_hour_micro_kw: int | None = None
    peak_period_micro_kw: int | None = None
    """These two were metered at last year's system peak."""

    def loss_factor(self) -> Given:
        terms = self.terms
        if (
            terms.micro_loss_factor is terms.micro_volts is None
            and terms.rate not in BUILT_IN_RATES
        ):
            raise MissingInputError(waits.LOSS_FACTOR)
        return micro_loss_factor(terms), None

    def parameter(self, name: str, default: int | None) -> Given:
        if (micro := dict(self.terms.micro_parameters).get(name, default)) is None:
            raise MissingInputError(waits.parameter(name))
        return micro, None

    def tag(self) -> Given:
        terms, year = self.terms, self.capability_year
        if (given := dict(terms.micro_ucap_kw).get(year)) is not None:
            return given, "given"
        peak = required_peak(self.market, year)
        # PSC 19 leaf 194.5: tags are set each April, so a later customer takes the profile's.
        if self.peak_hour_micro_kw is not None and terms.start_day < date(year, 4, 1).toordinal():
            return self.peak_hour_micro_kw, "metered"
        if terms.service_class is None:
            raise MissingInputError(waits.tag(year, peak.start_minute))
        return profile_at_peak(self.market, terms.service_class, peak), "profile"

    def peak_period_demand(self) -> Given:
        if not self.splits_capacity:
            return 0, None
        given = dict(self.terms.micro_peak_period_kw)
        if (micro_kw := given.get(self.capability_year, self.peak_period_micro_kw)) is None:
            raise MissingInputError(waits.peak_period_demand(self.capability_year))
        return micro_kw, None
