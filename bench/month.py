"""The measures that need a month of history. They share one worker and one pass through time."""

import math
import shutil
import signal
import time
from collections.abc import Iterator
from dataclasses import replace

from bench.errors import BenchError
from bench.expected import check_totals
from bench.live import SECONDS_A_REPEAT, Correction, LiveReading, percentiles_ms, receive, run_live
from bench.processes import wait_until
from bench.product import Book, open_book
from bench.run import Run, say
from bench.timing import POLL_S, STALL_S, Figures, spread, steady_rates, watch, whole
from bench.workload import Workload

MONTH_MEASURES = ["aging", "restart", "close", "latency", "reprice", "memory"]

_DAY_30 = 29 * 24
_FILL_HOURS = 10 * 24


def month_measures(run: Run, wanted: set[str]) -> Iterator[tuple[str, Figures]]:
    """Yield each wanted measure when it is known, skipping the stages that none of them needs."""
    closed_months = run.months if "memory" in wanted else 1
    with open_book(run, Workload(run.accounts, months=max(closed_months, 2))) as book:
        months = _Months(run, book)
        if "aging" in wanted:
            yield "aging", {"day_1": months.time_day(0), "day_30": months.time_day(_DAY_30)}
        months.fill(_DAY_30 + 20)
        memory: Figures = {"full_month_mb": book.worker.memory_mb(), "closed_months_mb": []}
        if "restart" in wanted:
            yield "restart", months.restart_three_ways()
        if not wanted - {"aging", "restart"}:
            return

        close_s, baseline = [], {}
        if "close" in wanted and run.baseline:
            # Filled first, so that the two closes are seconds apart.
            months.fill(book.workload.month_intervals(0).stop - 1)
            baseline = {"baseline": run.baseline, "baseline_s": _baseline_close(run, book.workload)}
        for month in range(closed_months):
            close_s.append(months.close(month))
            memory["closed_months_mb"].append(book.worker.memory_mb())
            if "close" in wanted:
                figures = {"seconds": spread(close_s, 2), "first_s": round(close_s[0], 2)}
                yield "close", figures | baseline
            if month == 0 and "latency" in wanted:
                yield "latency", months.latency()
            if month == 0 and "reprice" in wanted:
                yield "reprice", months.reprice()
        if "memory" in wanted:
            yield "memory", memory | {"peak_mb": months.peak_mb()}


def _baseline_close(run: Run, workload: Workload) -> float:
    say(f"close: the same month on {run.baseline}")
    with open_book(run, workload, run.baseline_source) as book:
        return round(_Months(replace(run, profiles=None), book).close(0), 2)


class _Months:
    def __init__(self, run: Run, book: Book) -> None:
        self.run, self.book = run, book
        self.workload, self.topics, self.worker = book.workload, book.topics, book.worker
        self.next_hour = 0
        self._peak_mb = 0

    def peak_mb(self) -> int:
        """Over all of the worker's lives."""
        self._peak_mb = max(self._peak_mb, self.worker.memory_mb("VmHWM"))
        return self._peak_mb

    def fill(self, stop: int) -> None:
        """Get to an hour quickly, with blocks of several days."""
        while self.next_hour < stop:
            end = min(stop, (self.next_hour // _FILL_HOURS + 1) * _FILL_HOURS)
            commits = self.book.deliver(
                self.workload.readings(self.next_hour, end - self.next_hour)
            )
            if end - self.next_hour > 24:
                cpu_s, held_mb = whole(commits).cpu_s, self.worker.memory_mb()
                say(f"filled to day {end // 24} with {cpu_s:.1f} s of CPU; {held_mb} MB resident")
            self.next_hour = end
        self.worker.wait_until_idle()

    def time_day(self, midnight: int) -> Figures:
        """The same hours of each day, after the day's first as a warm-up."""
        self.fill(midnight)
        self.fill(midnight + 1)
        hours = min(math.ceil((self.run.steps or 2) * self.run.repeats), 19)
        first, self.next_hour = self.next_hour, self.next_hour + hours
        with self.topics.uncompacted("ledger-changelog"):
            starts = self.topics.ends("ledger-changelog")
            with self.run.profiled(f"day-{midnight // 24 + 1}", self.worker):
                commits = self.book.deliver(self.book.hours(first, self.next_hour))
            rows = self.topics.read("ledger-changelog", starts)
            written = sum(len(key) + len(value) for key, value in rows)
        self.book.check_accruals(0, self.next_hour)
        a_reading = round(written / hours / self.workload.accounts, 1)
        return steady_rates(commits, self.run.repeats) | {"changelog_bytes": a_reading}

    def restart_three_ways(self) -> Figures:
        figures = {
            "with_data_s": self._restart(signal.SIGTERM, keep_data=True),
            "after_kill_s": self._restart(signal.SIGKILL, keep_data=True),
            "without_data_s": self._restart(signal.SIGTERM, keep_data=False),
        }
        self.book.check_accruals(0, self.next_hour)
        return figures

    def _restart(self, how: signal.Signals, *, keep_data: bool) -> float:
        """Seconds from launch until every partition has committed a reading that was waiting."""
        self.peak_mb()
        self.worker.stop(how)
        if not keep_data:
            shutil.rmtree(self.worker.data_dir)
        before = self.topics.ends("readings")
        ends = self.topics.stage("readings", self.workload.readings(self.next_hour, 1))
        self.topics.release()
        self.next_hour += 1

        def processing() -> bool:
            return all(map(int.__gt__, self.topics.committed("readings"), before))

        launched = time.monotonic()
        self.worker.start()
        wait_until(processing, "the restarted worker to commit", self.worker, timeout_s=900)
        seconds = round(time.monotonic() - launched, 1)
        say(f"restarted in {seconds} s after {how.name}, {'with' if keep_data else 'without'} data")
        watch(self.topics, "readings", ends, self.worker)
        self.worker.wait_until_idle()
        return seconds

    def close(self, month: int) -> float:
        """Seconds from the month's last hour being revealed until every bill can be read."""
        self.fill(self.workload.month_intervals(month).stop - 1)
        ends = self.topics.stage("readings", self.workload.readings(self.next_hour, 1))
        self.next_hour += 1
        charges: dict[bytes, bytes] = {}
        with (
            self.topics.reader({"charges": self.topics.ends("charges")}) as consumer,
            self.run.profiled("close", self.worker),
        ):
            revealed = heard_at = time.monotonic()
            self.topics.release()
            while len(charges) < self.workload.accounts:
                for message in receive(consumer, POLL_S):
                    charges[message.key() or b""] = message.value() or b""
                    heard_at = time.monotonic()
                self.worker.check_running()
                if time.monotonic() - heard_at > STALL_S:
                    raise BenchError(f"only {len(charges)} periods closed")
        watch(self.topics, "readings", ends, self.worker)
        check_totals(self.workload, charges, month, self.book.prices)
        self.worker.wait_until_idle()
        say(f"closed month {month + 1} in {heard_at - revealed:.1f} s")
        return heard_at - revealed

    def latency(self) -> Figures:
        self.fill(self.next_hour + 1)
        seconds = SECONDS_A_REPEAT * self.run.repeats
        with self.run.profiled("latency", self.worker):
            live = run_live(self.topics, self.worker, self._live_readings(), seconds)
        self._finish_live_hour(live.sent)
        return percentiles_ms(live.latencies_s)

    def reprice(self) -> Figures:
        """Correct one hour of the closed month, by enough to change every bill."""
        self.fill(self.next_hour + 1)
        hour = 14 * 24 + 17
        self.book.prices[hour] += 50_000
        price = self.workload.price_event(hour, [self.book.prices[hour]], version=1)
        correction = Correction(price, self.workload.accounts)
        with self.run.profiled("reprice", self.worker):
            live = run_live(self.topics, self.worker, self._live_readings(), correction)
        check_totals(self.workload, live.charges, 0, self.book.prices)
        self._finish_live_hour(live.sent)
        return {"seconds": round(live.repriced_s or 0, 2)} | percentiles_ms(live.latencies_s)

    def _live_readings(self) -> Iterator[LiveReading]:
        """The second month from the next hour on, short of the hour that would close it."""
        hours, period = (
            self.workload.month_intervals(1),
            f"/{self.workload.month_start(1)}".encode(),
        )
        for hour in range(self.next_hour, hours.stop - 1):
            for message in self.workload.readings(hour, 1):
                yield LiveReading(message, message[0] + period, hour - hours.start + 1)

    def _finish_live_hour(self, sent: int) -> None:
        accounts = self.workload.accounts
        first = self.next_hour * accounts + sent
        self.next_hour = first // accounts + 1
        self.book.deliver(self.workload.feed(first, self.next_hour * accounts))
        self.book.check_accruals(1, self.next_hour)
