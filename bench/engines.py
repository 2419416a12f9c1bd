"""Starts wattledger or a contender on new topics, with a feed's accounts and prices loaded."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import orjson

from bench import headend
from bench.headend import HeadEnd
from bench.processes import ROOT, Process, contenders_tool, run_to_end, wait_until
from bench.product import started_worker
from bench.run import Run
from bench.timing import deliver
from bench.topics import Topics
from bench.workload import CAPACITY, Message, Workload, account_id, price_cents_per_mwh

_START_S = 3
_PYTHON_MODULES = {"faust": "faust_app", "quixstreams": "quix_app", "limit": "limit"}
_JAVA_PROJECT = ROOT / "bench" / "contenders" / "kafka_streams"
_RATES = {name: float(value) for name, value in CAPACITY.items()}
_CAPACITY_USD_PER_KW = {
    "ucap_usd_per_kw": (1 + _RATES["reserve"]) * _RATES["monthly_price"],
    "reserve_usd_per_kw": _RATES["demand_curve_reserve"] * _RATES["spot_price"],
}


def started(
    run: Run, engine: str, feed: Workload | HeadEnd
) -> AbstractContextManager[tuple[Topics, Process]]:
    if engine == "wattledger":
        return started_worker(run, feed)
    return _started_contender(run, engine, feed)


@contextmanager
def _started_contender(
    run: Run, engine: str, feed: Workload | HeadEnd
) -> Iterator[tuple[Topics, Process]]:
    by_meter = isinstance(feed, HeadEnd)
    with run.workspace(default_partitioner=by_meter) as (topics, folder):
        market_file = folder / "market.json"
        market = _headend_market() if isinstance(feed, HeadEnd) else _market(feed)
        market_file.write_bytes(orjson.dumps(market | _CAPACITY_USD_PER_KW))
        if engine in _PYTHON_MODULES:
            module = f"bench.contenders.{_PYTHON_MODULES[engine]}"
            command: list[object] = [contenders_tool("python"), "-m", module]
        else:
            command = [*_java(run.scratch), "bench.HeadEndApp" if by_meter else "bench.App"]
        if by_meter:
            # Kafka Streams reads a global table to its end before it takes any input.
            topics.create("meters")
            topics.stage("meters", _listings(feed.accounts))
            topics.release()
        command += [topics.broker, topics.prefix, folder / "data", market_file]
        with Process(engine, command, folder / "log") as process:
            # Input that arrives while Faust starts can stall its commits for good.
            wait_until(lambda: any(topics.assignments()), f"{engine} to start", process)
            time.sleep(_START_S)
            if engine != "limit":
                deliver(topics, "inbox" if by_meter else "readings", feed.account_events(), process)
            process.wait_until_idle()
            yield topics, process


@cache
def _java(scratch: Path) -> list[str]:
    """Compiles once a run."""
    run_to_end(["mvn", "-B", "-q", "-f", _JAVA_PROJECT / "pom.xml", "compile"], scratch / "mvn.log")
    target = _JAVA_PROJECT / "target"
    classpath = f"{target / 'classes'}:{(target / 'classpath').read_text()}"
    quiet = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
    return ["java", "-Xms1g", "-XX:+UseParallelGC", quiet, "-cp", classpath]


def _market(workload: Workload) -> dict[str, Any]:
    hours = len(workload.month_intervals(0)) * workload.minutes // 60
    return {
        "period_start": workload.start,
        "period_end": workload.month_start(1),
        "start_s": int(datetime.fromisoformat(workload.timestamp(0)).timestamp()),
        "usd_per_kwh": [cents / 100_000 for cents in price_cents_per_mwh()[:hours]],
    }


def _headend_market() -> dict[str, Any]:
    prices = headend.interval_prices_cents_per_mwh()
    return {
        "starts": [headend.instant(interval) for interval in range(len(prices))],
        "start_s": int(headend.FIRST_INSTANT.timestamp()),
        "usd_per_kwh": [cents / 100_000 for cents in prices],
        "periods": {str(day): _period(headend.period_of_cycle(day)) for day in headend.CYCLE_DAYS},
    }


def _period(period: headend.Period) -> dict[str, Any]:
    days = (period.end - period.start).days
    months = [
        {
            "name": month.name,
            "weight": month.days / days,
            "first": month.intervals.start,
            "stop": month.intervals.stop,
            "adders": [
                {"code": code, "usd_per_kwh": micro_usd / 1e6}
                for code, micro_usd in headend.ADDERS_MICRO_USD_PER_KWH[month.name].items()
            ],
        }
        for month in period.months
    ]
    intervals = days * headend.A_DAY
    return {"start": period.start, "end": period.end, "intervals": intervals, "months": months}


def _listings(accounts: int) -> Iterator[Message]:
    for account in range(accounts):
        name, multiplier = account_id(account).decode(), headend.multiplier_of(account)
        yield headend.meter_id(account), orjson.dumps({"account": name, "multiplier": multiplier})
