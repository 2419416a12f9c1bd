"""The shape of each stored row.

A row is a JSON array: its format, and then its fields in order. So a field may be added at the end,
with a default, and none moved. `stream.ledger.upgrades` converts the rows of earlier formats.
"""

from msgspec import Struct

from stream.model.events import Account, Holidays, MarketFigure, TouRule, Usage
from stream.model.ranking import Claim, Texts
from stream.model.terms import Ranges

FORMAT = 3
LARGEST_SIZE_MICRO_KW = 2**59

Label = str | tuple[int, int] | None
"""Whose values a track holds: a meter's, a register's (multiplier, dial), or the holder's own."""


class Part(Struct, array_like=True, gc=False, omit_defaults=True):
    """A piece of a row."""


class Stored(Part, tag=FORMAT):
    """A whole row."""


class Track(Part):
    """`length` cells from midnight, in little-endian integers of any width. Rank 0 is a gap."""

    label: Label
    minutes: int
    length: int
    values: bytes
    ranks: bytes
    bridged: int = 0
    """A bit for each cell whose energy was spread over missing register reads."""


class StoredDay(Stored):
    day: int
    tracks: list[Track]
    counted: tuple[dict[str, int], int, bool] | None = None
    """An account's: its part in each priced sum, its covered minutes, and if it is published.

    The minutes are negative if they have yet to be counted.
    """
    replaced: dict[int, tuple[int, list[Claim]]] | None = None
    """By place in the day, a rank and the values seen at it, which only serve to tell repeats."""
    refused: set[int] | None = None
    """The minutes of register reads that are out of line."""


class Withdrawn(Part):
    """A withdrawal is kept, to tell its repeats, and to outrank lower values that come later."""

    start_minute: int
    end_minute: int
    rank: int
    replace: Texts
    meters: tuple[str, ...] | None = ()
    """Those that the account listed at the time. In a row, None repeats the withdrawal before."""


class Holding(Part):
    """Where an account's, a meter's or a register's days are."""

    first_day: int
    end_day: int
    saved_step: int
    """The journal's entries up to this one are already in the holder's rows."""
    newest: StoredDay | None
    """Overrides the day's own row."""
    withdrawals: list[Withdrawn] | None = None


class JournalEntry(Stored):
    """Runs of values that have changed since their holders were last written."""

    heard_s: int
    runs: "PackedRuns"


class PackedRuns(Part):
    holders: list[str]
    labels: list[Label]
    columns: list[bytes]
    bridged: list[int] = []
    """The places of the runs that are."""


class RegisterHead(Stored):
    holding: Holding
    last_odd_minute: int = 0
    """Of the latest read that is below the one before it, or absurdly far above."""


class MeterHead(Stored):
    holding: Holding
    accounts: dict[str, tuple[int, int]]
    """The days on which each account lists it."""
    parked_intervals: int
    service: dict[str, Ranges]
    """When each account is billed for it."""


class Tallies(Part):
    """What is known of a period's intervals on any rate. Energy is in millionths of a kWh."""

    estimated_kwh: int
    covered_minutes: int
    intervals: int
    demand_micro_kw: int
    peak_micro_kw: list[int]
    peak_minute: list[int]
    latest_minute: int
    latest_minutes: int
    latest_kwh: int
    partial_intervals: int
    """Those that some meter in service has not reported. They cover no minutes."""
    zero_minutes: int
    coarse_minutes: int
    """Of intervals that are longer than the demand window."""
    bridged_minutes: int = 0


class LatestBill(Part):
    """The latest charge record of a period."""

    revision: int
    end_day: int
    total_cents: int
    digest: str | None
    """Of the record's printed figures. None once it is void."""
    checks: str | None = None
    """A digest of its final checks. None for a record that is not to be revised to gain them."""


class Summing(Struct, array_like=True, frozen=True, gc=False):
    """What a rate asks of a period's sums."""

    tou: tuple[TouRule, ...]
    holidays: Holidays
    names: tuple[str, ...]
    priced: tuple[tuple[str, tuple[int, ...]], ...]
    """Each market, and the positions of the times of use that need its prices."""


class Period(Stored):
    day: int
    end_day: int
    sums: dict[str, list[int]]
    """By name, and then by bucket: each time of use of each month."""
    tallies: Tallies
    heard_s: int
    watched: bool
    estimated: bool
    bill: LatestBill | None
    passed_on_micro_kw: int
    """Its size, as the next period's checks were last told it."""
    summing: Summing | None = None
    """Under a user's rate, which may have changed since."""


class AccountHead(Stored):
    holding: Holding
    period: Period | None
    """Overrides the period's own row."""
    heard_period_day: int
    wake_s: int
    due: dict[int, str]
    parked_intervals: int


class PeakFacts(Part):
    """What an account's readings say about a system peak."""

    peak_minute: int
    tag_micro_kw: int | None
    demand_micro_kw: int | None
    terms_digest: str | None = None
    """Of the terms that they were counted under, once those have been changed."""


class History(Stored):
    """An account's terms, and which periods it has. It changes about twice a period."""

    terms: list[list[Account]] = []
    """For each `effective`, the terms seen at its best version. The last stand."""
    usages: list[Usage] = []
    closed_by_name: set[int] = set()
    periods: list[int] = []
    """Start days of the periods that have readings, or had them, in order."""
    awaiting_deadline: set[int] = set()
    held: set[int] = set()
    empty_runs: dict[int, tuple[str, list[int]]] = {}
    """As last published: by first day, the status and each empty period's end."""
    newest_billed_day: int = 0
    floor_day: int = 0
    """Everything before it has been dropped, but for `kept`."""
    peak_facts: list[PeakFacts] = []
    """Of the dropped periods."""
    has_registers: bool = False
    """No longer read. It keeps the next field in its place."""
    edge_days: list[int] = []
    """Days that the period beside them has looked at to fill a gap at its edge."""
    withdrawals: dict[str, list[Withdrawn]] = {}
    """Of terms and of usage."""
    withdrawn_terms: list[list[Account]] = []
    withdrawn_usages: list[Usage] = []
    """Like `terms` and `usages`. They only serve to tell repeats."""
    first_dropped_day: int = 0
    last_dropped_micro_kw: int = 0
    """The size of the period that ends at the floor."""
    is_miscounted: bool = False
    """An earlier release counted its periods otherwise. They are mended when it is next used."""
    kept: list[tuple[int, int]] = []
    """The days of the periods behind the floor that have yet to be billed."""


class PriceDay(Stored):
    """A day's prices by hour. The system's load is kept alike, and a month of a series by day."""

    micro_usd_per_mwh: list[int | None]
    versions: list[int]
    seen: dict[int, list[Claim]]
    """By hour, where there is more to tell than the price that stands."""


class FigureRow(Stored):
    seen: list[MarketFigure]


class LoadDay(Part, tag=1):
    micro_kwh: list[int]
    covered_minutes: list[int]
    """Tells an hour with no readings from one with no load."""


MarketChanges = dict[str, dict[str, list[tuple[int, int]]]]
"""Ranges of days that not every account has caught up with, by kind of event and subject."""


class Header(Stored):
    """One for each partition."""

    newest_reading_minute: int = 0
    newest_price_minute: int = 0
    price_horizon_minute: int = 0
    """The end of the latest period whose estimates asked for prices."""
    waiting: MarketChanges | None = None
    sweeping: MarketChanges | None = None
    swept_through: str = ""
    notices_left_out: dict[str, int] = {}
    """By kind, since the last notice that said so."""
    alerted_days: list[int] = []
    """Those whose peak alert is out, until they are over."""
