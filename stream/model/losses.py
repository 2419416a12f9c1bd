"""Distribution losses, the same on PSC 19 leaves 204.6 and 194.5."""

from stream.model.events import Account
from stream.model.exact import MICRO

PRIMARY_MICRO_LOSS = 46_800
SECONDARY_MICRO_LOSS = 64_800
HIGHEST_SECONDARY_VOLTS = 600


def micro_loss_factor(terms: Account) -> int:
    """Primary load takes service above 600 volts. Another utility gives its own factor."""
    if terms.micro_loss_factor is not None:
        return terms.micro_loss_factor
    primary = (terms.micro_volts or 0) > HIGHEST_SECONDARY_VOLTS * MICRO
    return PRIMARY_MICRO_LOSS if primary else SECONDARY_MICRO_LOSS
