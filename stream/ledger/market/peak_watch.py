"""Publishes each summer's outlook, the latest capacity prices, and a day's alert once."""

from datetime import date

from stream.ledger.market.market import Market
from stream.ledger.market.outlook import summer
from stream.ledger.records.printer import encode
from stream.ledger.records.shapes import CapacityPrices, Outlook, PeakAlert
from stream.ledger.storage.shapes import Header
from stream.model.calendar import day_of, day_start, day_text, minute_text, month_text
from stream.model.events import Capacity
from stream.model.exact import micro_text
from stream.model.output import SCHEMA, Changes


class PeakWatch:
    def __init__(self, market: Market, header: Header) -> None:
        self._market, self._header = market, header
        self._today = 0

    def publish(self, now_s: int, out: Changes) -> None:
        """What has changed since the last call. At the first, that is all that is stored."""
        market, today = self._market, day_of(now_s // 60)
        changed = market.changed_summers
        # A day that begins has its alert, whatever is still missing.
        this_year = {date.fromordinal(today).year} if today != self._today else set()
        for year in sorted(changed | this_year):
            record = summer(market, year)
            if year in changed:
                out.peaks.append((b"summer/%d" % year, encode(record)))
            for outlook in record.outlooks:
                self._alert(outlook, now_s // 60, out)
        for locality in sorted(market.changed_localities):
            prices = _prices(market.latest_capacity[locality])
            out.peaks.append((f"capacity/{locality}".encode(), encode(prices)))
        self._today, market.changed_summers, market.changed_localities = today, set(), set()

    def _alert(self, outlook: Outlook, now_minute: int, out: Changes) -> None:
        day, alerted = date.fromisoformat(outlook.day).toordinal(), self._header.alerted_days
        if not outlook.alert or day in alerted:
            return
        start, end = (day_start(day) + 60 * at for at in (outlook.hours[0], outlook.hours[-1] + 1))
        is_settled = outlook.forecast_issued == day_text(day - 1) and not outlook.days_missing
        if now_minute >= end or not (is_settled or now_minute >= day_start(day)):
            return
        self._header.alerted_days = [
            alerted_day for alerted_day in alerted if alerted_day >= day_of(now_minute)
        ] + [day]
        text = (
            f"{outlook.day} may set next year's capacity tags, between {outlook.hours[0]}:00 and "
            f"{outlook.hours[-1] + 1}:00 New York time. The forecast is {outlook.forecast_mw} MW"
        )
        if outlook.peak_so_far_mw:
            text += f", and the peak so far {outlook.peak_so_far_mw} MW"
        alert = PeakAlert(SCHEMA, "peak", minute_text(start), minute_text(end), text, outlook)
        out.alerts.append((outlook.day.encode(), encode(alert)))


def _prices(capacity: Capacity) -> CapacityPrices:
    figures = (
        capacity.micro_monthly_price,
        capacity.micro_spot_price,
        capacity.micro_reserve,
        capacity.micro_demand_curve_reserve,
    )
    place = capacity.locality, month_text(capacity.month)
    return CapacityPrices(SCHEMA, "capacity", *place, *(micro_text(micro, 6) for micro in figures))
