"""A consumer of the ledger's outputs that remembers them all."""

from collections import defaultdict
from decimal import Decimal
from fractions import Fraction

from stream.explain.hours import hours_of
from stream.ledger import Books
from stream.ledger.market.market import Market
from stream.model.rules import Rules
from tests.reference.basics import instant


class Desk:
    def __init__(self, now, **rules):
        self.now, self.rules = instant(now), Rules(**rules)
        self.books = Books(self.now, self.rules)
        self.charges, self.accruals, self.hours, self.status, self.rejects = [], [], [], [], []
        self.notices = []

    def send(self, *events):
        return self._keep(self.books.send(*events))

    def wait(self, duration):
        self.now += duration
        return self._keep(self.books.advance(self.now))

    def restart(self):
        self.books = self.books.restarted()

    def accrual(self, period_start="2017-06-01", account="A1"):
        return _latest(self.accruals)[account, period_start]

    def record(self, period_start="2017-06-01", account="A1"):
        return _latest(self.charges)[account, period_start]

    def standing(self):
        """Each period's latest record, unless the period is void or has lost an input since."""
        accruals = _latest(self.accruals)
        return [
            record
            for period, record in _latest(self.charges).items()
            if record["reason"] != "void" and accruals[period]["status"] == "closed"
        ]

    def check_books_add_up(self):
        chains = defaultdict(list)
        for record in self.charges:
            chains[record["account"], record["period_start"]].append(record)
        for (account, start), chain in chains.items():
            ids = [f"{account}/{start}/{number + 1}" for number in range(len(chain))]
            assert [record["id"] for record in chain] == ids
            assert [record["supersedes"] for record in chain] == [None, *ids[:-1]]
            adjustments = sum(Decimal(record["adjustment"]) for record in chain)
            assert adjustments == Decimal(chain[-1]["total"])
        for record in self.charges:
            amounts = sum(Decimal(line["amount"]) for line in record["lines"])
            assert amounts == Decimal(record["total"])

    def check_hours_give_the_bills(self):
        """The hours topic, once compacted, explains each hourly bill."""
        days = {(day["account"], day["day"]): day for day in self.hours}
        for record in self.standing():
            if record["rate"] != "hourly":
                continue
            own = [day for (account, _), day in days.items() if account == record["account"]]
            hours, inputs = hours_of(record, own, Market.of([])), record["lines"][0]["inputs"]
            assert abs(sum(hour.kwh for hour in hours) - Fraction(record["kwh"])) < 0.01
            if record["nypa"] is None:
                cost_usd = sum(hour.kwh * hour.usd_per_mwh for hour in hours) / 1000
                assert abs(cost_usd - Fraction(inputs["balance_cost_usd"])) < 0.01

    def _keep(self, output):
        for name in ("charges", "accruals", "hours", "status", "rejects", "notices"):
            getattr(self, name).extend(getattr(output, name))
        return output


def whole_records(records):
    """Each period's record, less the fields that depend on the order of arrival."""
    history = ("id", "revision", "supersedes", "reason", "adjustment")
    return {
        period: {field: value for field, value in record.items() if field not in history}
        | {"lines": [line | {"precise_inputs": None} for line in record["lines"]]}
        for period, record in _latest(records).items()
    }


def running_totals(accruals):
    """The latest figures of each period that has readings."""
    fields = ("period_end", "kwh", "demand_kw", "nypa", "lines", "total", "tag", "months")
    return {
        period: [accrual[field] for field in fields]
        for period, accrual in _latest(accruals).items()
        if accrual["kwh"] is not None
    }


def _latest(items):
    return {(item["account"], item["period_start"]): item for item in items}
