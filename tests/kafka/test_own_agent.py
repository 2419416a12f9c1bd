"""The agent of docs/python.md, in a worker."""

import re
import sys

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


def test_a_users_module_may_be_named_agents(kafka, prefix, tmp_path):
    (tmp_path / "agents.py").write_text("def install(app): print('mine', *app.tables, flush=True)")
    # As the console script runs in the user's folder, which is then not on the path.
    start = f"import os; os.chdir({str(tmp_path)!r}); from stream.cli.main import main; main()"
    options = {"launcher": (sys.executable, "-P", "-c", start), "env": installed(tmp_path)}
    with Worker(kafka, prefix, tmp_path / "worker", "--agents", "agents", **options) as worker:
        assert "mine totals\n" in worker.log
        produce(kafka, f"{prefix}.accounts", [hourly("A")])
        applied = 'wattledger_messages_total{topic="accounts"} 1'
        wait_until(lambda: applied in worker.get("/metrics")[1], lambda: worker.log)


def installed(folder):
    """An environment with this tree's `stream` on the path, and nothing else of the checkout."""
    (folder / "site").mkdir()
    (folder / "site" / "stream").symlink_to(ROOT / "stream")
    return {"PYTHONPATH": str(folder / "site")}


def test_a_module_that_cannot_be_installed_is_named(kafka, prefix, tmp_path):
    flags = ("--broker", kafka, "--prefix", prefix, "--data-dir", tmp_path, "--agents", "nowhere")
    assert "--agents: cannot install nowhere" in run_cli("worker", *flags, status=2).stderr
