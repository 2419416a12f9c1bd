"""The agent of docs/python.md, in a worker."""

import re

from tests.kafka import book
from tests.support import ROOT, Worker, produce, run_cli, wait_until

PRICES = [
    {"type": "price", "start": book.START, "usd_per_mwh": [100] * book.HOURS},
    {"type": "capacity", "month": "2025-06", "monthly_price": 0, "spot_price": 0}
    | {"reserve": 0, "demand_curve_reserve": 0},
]


def hourly(name):
    return book.account(name, rate="hourly", loss_factor=0, ucap_kw={"2025": 1})


def test_the_documented_agent_reads_typed_totals(kafka, prefix, tmp_path, monkeypatch):
    page = (ROOT / "docs" / "python.md").read_text()
    agent = re.findall(r"```python\n(.*?)```", page, re.DOTALL)[-1]
    assert len(agent.splitlines()) <= 10
    (tmp_path / "budgets.py").write_text(agent)
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}:{ROOT}")
    with Worker(kafka, prefix, tmp_path / "worker", "--agents", "budgets") as worker:
        produce(kafka, f"{prefix}.prices", PRICES)
        produce(kafka, f"{prefix}.accounts", [hourly("BIG"), hourly("SMALL")])
        running = {"start": book.START, "kwh": [1000.5] * 100}
        produce(
            kafka,
            f"{prefix}.readings",
            [running | {"account": "BIG"}, book.month(1, account="SMALL")],
        )
        wait_until(
            lambda: "BIG is at $10,005.00 since 2025-06-01" in worker.log, lambda: worker.log
        )
        produce(kafka, f"{prefix}.readings", [book.month(200, account="SMALL", version=1)])
        wait_until(lambda: "SMALL is at $14,400.00" in worker.log, lambda: worker.log)


def test_a_module_that_cannot_be_installed_is_named(kafka, prefix, tmp_path):
    flags = ("--broker", kafka, "--prefix", prefix, "--data-dir", tmp_path, "--agents", "nowhere")
    assert "--agents: cannot install nowhere" in run_cli("worker", *flags, status=2).stderr
