"""The table of figures, and of the ratios between them."""

from collections.abc import Callable, Iterator

from bench.results import Results
from bench.timing import Figures

Row = tuple[str, str]


def table(results: Results) -> str:
    if not results.measures:
        return "No figures are saved."
    machine = "{cores} cores of {processor}, Python {python}".format(**results.hardware)
    rows = []
    for name, describe in _DESCRIPTIONS.items():
        if figures := results.measures.get(name):
            found = [("", _failure(figures))] if "error" in figures else describe(figures, results)
            rows += [(f"{name}: {what}", figure) for what, figure in found]
    width = max(len(what) for what, _ in rows)
    lines = (f"{what:{width}}  {figure}" for what, figure in rows)
    return "\n".join([f"{results.accounts:,} accounts; {machine}", *lines])


def _failure(figures: Figures) -> str:
    return "FAILED: " + str(figures["error"])[:100]


def _spread(figures: Figures) -> str:
    return "{median:,} ({min:,} to {max:,}, n={samples})".format(**figures)


def _ratio(figure: float, other: float) -> str:
    return f"{figure / other:.2f}" if other else "too little to compare"


def _rate(figures: Figures) -> str:
    stretches = ", ".join(f"{per_s:,}" for per_s in figures["stretches_per_s"])
    return f"{figures['per_s']:,} a second ({stretches}), {figures['cpu_us']} µs CPU"


def _engines(figures: Figures, _: Results) -> Iterator[Row]:
    timed = {name: entry for name, entry in figures.items() if "error" not in entry}
    for name, entry in figures.items():
        if name in timed:
            details = "{accruals_a_message} accruals a message, {timing}".format(**entry)
            yield name, f"{_rate(entry)}, {details}"
        else:
            yield name, _failure(entry)
    if ours := timed.pop("wattledger", None):
        for name, entry in timed.items():
            yield f"wattledger / {name}", _ratio(ours["per_s"], entry["per_s"])


def _blocks(figures: Figures, results: Results) -> Iterator[Row]:
    yield from _engines(figures, results)
    blocks, hourly = (results.per_s(name).get("wattledger") for name in ("blocks", "hourly"))
    if blocks and hourly:
        yield "wattledger / its hourly rate", _ratio(blocks, hourly)


def _cpu(figures: Figures, _: Results) -> Iterator[Row]:
    feeds = figures["feeds"]
    for name, entry in feeds.items():
        ratio = _ratio(entry["cpu_us"], feeds["hourly"]["cpu_us"])
        yield (
            f"{name}, {figures['accounts']:,} accounts",
            f"{entry['cpu_us']} µs a reading, {ratio} of hourly's, "
            f"{entry['accruals_a_message']} accruals a message",
        )


def _growth(figures: Figures, _: Results) -> Iterator[Row]:
    for name, ways in figures["cases"].items():
        for way, entry in ways.items():
            what = "{}, {:,} to {:,}, by {}".format(name, *entry["sizes"], way)
            if "timeout_s" in entry:
                yield what, f"timed out after {entry['timeout_s']} s"
            else:
                few, many = entry["cpu_ms"]
                yield what, f"{_ratio(many, few)} times the CPU ({few:,} to {many:,} ms)"


def _latency(figures: Figures, _: Results) -> Iterator[Row]:
    others = "median {p50_ms:,}, longest {max_ms:,}, n={readings:,}".format(**figures)
    yield "99th percentile", f"{figures['p99_ms']:,} ms ({others})"


def _reprice(figures: Figures, results: Results) -> Iterator[Row]:
    yield "seconds", str(figures["seconds"])
    yield from _latency(figures, results)


def _close(figures: Figures, _: Results) -> Iterator[Row]:
    yield "seconds", _spread(figures["seconds"])
    if baseline := figures.get("baseline"):
        theirs, ours = figures["baseline_s"], figures["first_s"]
        yield f"speed / that of {baseline}", f"{_ratio(theirs, ours)} ({ours} s and {theirs} s)"


def _aging(figures: Figures, _: Results) -> Iterator[Row]:
    for name, what in {"cpu_us": "µs CPU", "changelog_bytes": "changelog bytes"}.items():
        first, last = figures["day_1"][name], figures["day_30"][name]
        yield f"{what} a reading, day 30 / day 1", f"{_ratio(last, first)} ({last} and {first})"


def _memory(figures: Figures, _: Results) -> Iterator[Row]:
    yield "MB with a full month", f"{figures['full_month_mb']:,}"
    yield "MB after each closed month", ", ".join(f"{mb:,}" for mb in figures["closed_months_mb"])
    yield "MB at the peak", f"{figures['peak_mb']:,}"


def _million(figures: Figures, _: Results) -> Iterator[Row]:
    yield f"MB at the peak, {figures['accounts']:,} accounts", f"{figures['peak_mb']:,}"
    yield "readings", _rate(figures)


def _restart(figures: Figures, _: Results) -> Iterator[Row]:
    yield "seconds with the data folder", str(figures["with_data_s"])
    yield "the same after kill -9", str(figures["after_kill_s"])
    yield "seconds without it", str(figures["without_data_s"])


def _bill(figures: Figures, _: Results) -> Iterator[Row]:
    ours = figures["wattledger_s"]
    yield f"seconds for {figures['account_years']:,} account-years", _spread(ours)
    for name, how in {"pysam_s": "the same file", "pysam_in_memory_s": "loads in memory"}.items():
        ratio = _ratio(figures[name]["median"], ours["median"])
        yield f"PySAM on {how}", f"{_spread(figures[name])}; ours has {ratio} of its speed"
    yield "largest gap in a year's energy, cents", str(figures["largest_gap_cents"])


def _desk(figures: Figures, _: Results) -> Iterator[Row]:
    words = {
        "worker_s": "seconds that the worker takes",
        "desk_s": "seconds until the desk is current",
        "ratio": "the desk's time over the worker's",
        "desk_cpu_us": "the desk's CPU for an accrual, µs",
        "charts_s": "seconds until accounts' charts are current",
    }
    for feed in ("headend", "hourly"):
        for name, what in words.items():
            yield f"{feed}, {what}", _spread(figures[feed][name])


def _workers(figures: Figures, _: Results) -> Iterator[Row]:
    yield "partitions", " and ".join(map(str, figures["partitions"]))
    for name, what in {"reading_shares": "readings", "cpu_shares": "CPU"}.items():
        yield f"shares of {what}", " and ".join(f"{share:.1%}" for share in figures[name])
    yield "readings, together", _rate(figures)


_DESCRIPTIONS: dict[str, Callable[[Figures, Results], Iterator[Row]]] = {
    "headend": _engines,
    "hourly": _engines,
    "blocks": _blocks,
    "cpu": _cpu,
    "cpu_small": _cpu,
    "growth": _growth,
    "latency": _latency,
    "headend_latency": _latency,
    "close": _close,
    "reprice": _reprice,
    "aging": _aging,
    "memory": _memory,
    "million": _million,
    "restart": _restart,
    "desk": _desk,
    "bill": _bill,
    "workers": _workers,
}
MEASURES = list(_DESCRIPTIONS)
