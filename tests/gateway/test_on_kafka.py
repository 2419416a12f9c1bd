"""The gateway, `send` and `send --watch` on Apache Kafka."""

import gzip
import json
import sys
import time

import pytest

from stream.runtime.cluster.topics import home_partition
from tests.formats import samples
from tests.formats.reading import write
from tests.formats.schemas import validator
from tests.gateway.client import TOKEN, Gateway
from tests.support import (
    ROOT,
    Process,
    Worker,
    private_broker,
    produce,
    read_json,
    read_messages,
    run_cli,
    wait_until,
)
from tests.support.commands import WATTLEDGER

TERMS = {
    "accounts.csv": "account,rate,loss_factor,start,end,meters\n"
    "A,hourly,0.2,2025-07-01,2025-08-01,P1001\nB,hourly,0.2,2025-07-01,2025-08-01,M1\n",
    "20250701damlbmp_zone.csv": f"{samples.NYISO_HEADER}\n"
    "07/01/2025 00:00,GENESE,1,40,0,0\n07/01/2025 01:00,GENESE,1,80,0,0\n",
}
GREEN_BUTTON = samples.feed(
    samples.usage_point(), samples.channel(samples.intervals([100_000, 300_000]))
)
CMEP = samples.cmep(["202507010400,,99990", ",,99995", ",,5"], "KWHREG", constant="40")


def reading(kwh):
    return json.dumps({"account": "A", "start": "2025-07-01T04:00:00Z", "kwh": kwh}) + "\n"


def form(files):
    disposition = 'Content-Disposition: form-data; name="file"; filename='
    parts = (f'--x\r\n{disposition}"{name}"\r\n\r\n{text}\r\n' for name, text in files.items())
    return "".join(parts) + "--x--\r\n"


def published_kwh(broker, prefix):
    return [event["kwh"] for event in read_json(broker, f"{prefix}.readings")]


def test_posted_files_become_the_right_accruals(kafka, prefix, tmp_path):
    def figures():
        latest = {one["account"]: one for one in read_json(kafka, f"{prefix}.accruals")}
        return {
            account: (one["kwh"], [line["amount"] for line in one["lines"]])
            for account, one in latest.items()
        }

    with (
        Worker(kafka, prefix, tmp_path, "--partitions", 2),
        Gateway(kafka, prefix, tmp_path, "--timezone", "UTC", token=TOKEN) as gateway,
    ):
        terms = gateway.post(form(TERMS), content_type="multipart/form-data; boundary=x")
        assert (terms.status, terms.body["accepted"]) == (200, 3)
        for _ in range(2):
            packed = gzip.compress(GREEN_BUTTON.encode())
            assert gateway.post(packed, content_encoding="gzip").body["accepted"] == 1
            answer = gateway.post(CMEP + "MEPMD01,cut short\n", "name=drop.dat")
            assert (answer.status, answer.body["accepted"], answer.body["rejected"]) == (200, 1, 1)
            assert [(one["file"], one["line"]) for one in answer.body["rejects"]] == [
                ("drop.dat", 2)
            ]
        produce(kafka, f"{prefix}.readings", [b"not json"])
        rejects = wait_until(lambda: read_json(kafka, f"{prefix}.rejects"), "the reject")
        # A: (100 x $40 + 300 x $80) / 1000 / 0.8. B: the dial moves 5, then 10, times 40.
        right = {"A": ("400.000", ["35.00"]), "B": ("600.000", ["50.00"])}
        wait_until(lambda: figures() == right, figures)
        status = wait_until(lambda: read_json(kafka, f"{prefix}.status"), "status")
        assert (figures(), len(rejects)) == (right, 1)

        gateway.post(json.dumps({"meter": "P1001", "start": "2025-07-01T04:00:00Z", "kwh": 0}))
        wait_until(lambda: figures()["A"][0] == "300.000", figures)
        gateway.post(GREEN_BUTTON)
        (notice,) = wait_until(lambda: read_json(kafka, f"{prefix}.notices"), "the notice")
        gateway.post(GREEN_BUTTON, "replace=true")
        wait_until(lambda: figures() == right, figures)
        (note,) = gateway.post(TERMS["accounts.csv"].replace("0.2", "0.9532", 1)).body["notes"]
    assert note["note"].startswith("line 2: loss_factor 0.9532")
    validator("notice").validate(notice)
    validator("reject").validate(rejects[0])
    for record in status:
        validator("status").validate(record)


@pytest.mark.kafka
def test_nothing_is_acknowledged_or_lost_while_the_broker_is_away(prefix, tmp_path):
    (drop := tmp_path / "drop").mkdir()
    with (
        private_broker(tmp_path / "kafka") as broker,
        Gateway(broker.address, prefix, tmp_path, "--ack-timeout-s", 4) as gateway,
        Watcher(broker.address, prefix, drop) as watcher,
    ):
        wait_until(lambda: gateway.post(reading(1)).status == 200, "the first post")
        broker.stop()
        write(drop / "during.jsonl", reading(3))
        for _ in range(2):
            answer = gateway.post(reading(2))
            assert (answer.status, answer.headers["Retry-After"]) == (503, "5")
        assert gateway.request("GET", "/readyz").status == 503
        assert "during.jsonl" not in watcher.log
        broker.start()
        wait_until(lambda: gateway.post(reading(4)).status == 200, "the gateway to recover")
        wait_until(lambda: "during.jsonl: sent" in watcher.log, lambda: watcher.log)
        assert set(published_kwh(broker.address, prefix)) == {1, 3, 4}
        assert gateway.stop() == 0
        assert "Traceback" not in gateway.log + watcher.log


def test_send_places_messages_in_order_and_terms_before_readings(kafka, prefix, tmp_path):
    accounts = [f"A{number}" for number in range(30)]
    lines = [reading(kwh).replace('"A"', f'"{one}"') for kwh in range(400) for one in accounts]
    path = write(tmp_path / "readings.jsonl", "".join(lines) + "{oops\n")
    terms = [ROOT / "templates/csv" / name for name in ("accounts.csv", "capacity.csv")]
    flags = ["--broker", kafka, "--prefix", prefix, "--partitions", 3]
    result = run_cli("send", *terms, path, *flags, status=1)
    assert result.stderr.splitlines()[-1] == "sent 12,006 events; 1 row rejected"
    messages = read_messages(kafka, f"{prefix}.readings")
    assert all(one.partition() == home_partition(one.key(), 3) for one in messages)
    for account in accounts:
        values = [
            json.loads(one.value())["kwh"] for one in messages if one.key() == account.encode()
        ]
        assert values == list(range(400))
    earlier = read_messages(kafka, f"{prefix}.accounts") + read_messages(kafka, f"{prefix}.prices")
    assert len(earlier) == 6
    assert max(one.timestamp() for one in earlier) <= min(one.timestamp() for one in messages)


def test_send_carries_the_largest_messages_across_batches_and_windows(kafka, prefix, tmp_path):
    lines = [reading(kwh).replace("{", "{" + " " * 999_900 * (kwh % 2)) for kwh in range(12)]
    path = write(tmp_path / "large.jsonl", "".join(lines).encode())
    run_cli("send", path, "--broker", kafka, "--prefix", prefix, status=0)
    assert published_kwh(kafka, prefix) == list(range(12))


class Watcher(Process):
    SETTLE_S = 0.5

    def __init__(self, broker, prefix, folder, *flags):
        command = [*WATTLEDGER, "send", "--watch", folder, "--broker", broker, "--prefix", prefix]
        command += ["--settle-s", self.SETTLE_S, "--data-dir", folder / "state", *flags]
        super().__init__(command, folder.parent / "watch.log")

    def ready(self):
        return "watching" in self.log

    def wait_for(self, text):
        wait_until(lambda: text in self.log, lambda: f"{text} in {self.log}")


def test_watch_waits_for_whole_files_and_survives_a_kill(kafka, prefix, tmp_path):
    drop = write(tmp_path / "drop" / "one.jsonl", reading(1)).parent
    with Watcher(kafka, prefix, drop) as watcher:
        watcher.wait_for("one.jsonl: sent")
        write(drop / "uploading.jsonl.part", reading(99))
        write(drop / "cut.xml", GREEN_BUTTON[:-20])
        with (drop / "slow.csv").open("w") as slow:
            slow.write("account,start,minutes,kwh\nA,2025-07-01,60,2")
            slow.flush()
            if sys.platform == "linux":
                time.sleep(5 * Watcher.SETTLE_S)
            slow.write("5\n")
        watcher.wait_for("slow.csv: sent")
        watcher.wait_for("cut.xml: refused")
        write(drop / "last.jsonl", reading(2))
        watcher.wait_for("last.jsonl: sent")
        watcher.kill()
        write(drop / "cut.xml", GREEN_BUTTON)
        watcher.start().wait_for("cut.xml: sent")
        assert watcher.stop() == 0
        assert "one.jsonl" not in watcher.log
    assert set(map(str, published_kwh(kafka, prefix))) == {"1", "[25]", "2", "[100, 300]"}


def test_one_layout_serves_send_the_watched_folder_and_the_gateway(kafka, prefix, tmp_path):
    def download(kwh):
        return f"Ref,When,Ch,Qty\nM1,2025-07-01 01:00,E1,{kwh}000\nM1,2025-07-01 01:00,B1,9\n"

    choices = 'id_column = "Ref"\nunit = "Wh"\nchannel = "Ch=E1"\nminutes = 60\n'
    layout = ("--layout", write(tmp_path / "utility.toml", choices))
    sent = write(tmp_path / "a.csv", download(1))
    run_cli("send", sent, *layout, "--broker", kafka, "--prefix", prefix, status=0)
    drop = write(tmp_path / "drop" / "b.csv", download(2)).parent
    with Watcher(kafka, prefix, drop, *layout) as watcher:
        watcher.wait_for("b.csv: sent")
    with Gateway(kafka, prefix, tmp_path, *layout) as gateway:
        assert gateway.post(download(3)).body["accepted"] == 1
        assert gateway.post(download(4), "unit=kWh").body["accepted"] == 1
    assert published_kwh(kafka, prefix) == [[1], [2], [3], [4000]]


def test_watch_sends_an_account_with_its_allocations_whichever_changed(kafka, prefix, tmp_path):
    drop = tmp_path / "drop"
    write(drop / "allocations.csv", "account,program,kw\nA,recharge_ny,250\n")
    write(drop / "accounts.csv", "account,rate,start\nA,retail,2025-07-01\n")
    with Watcher(kafka, prefix, drop) as watcher:
        watcher.wait_for("sent 1 event")
        write(drop / "accounts.csv", "account,rate,start\nA,retail,2025-06-01\n")
        wait_until(lambda: watcher.log.count("sent 1 event") == 2, lambda: watcher.log)
    sent = read_json(kafka, f"{prefix}.accounts")
    assert [(one["start"], one["nypa"][0]["kw"]) for one in sent] == [
        ("2025-07-01", 250),
        ("2025-06-01", 250),
    ]
