"""`wattledger nyiso --follow` to Apache Kafka, with a worker that bills."""

from datetime import timedelta

from tests.formats.reading import elapsed
from tests.kafka.book import Book
from tests.nyiso.made_up import load, path_of, prices, today
from tests.support import Process, wait_until
from tests.support.commands import WATTLEDGER

AT_COST = {
    "type": "rate",
    "name": "at-cost",
    "lines": [{"code": "energy", "formula": "balance_cost_usd"}],
}


def follower(book, mirror, first_day, data):
    flags = ["--broker", book.kafka, "--prefix", book.prefix, "--base-url", mirror.url]
    flags += ["--start", first_day, "--data", data, "--data-dir", book.folder, "--partitions", 2]
    command = [*WATTLEDGER, "nyiso", "--follow", "--every-s", 0.2, *flags]
    return Process(command, book.folder / "nyiso.log")


def after_two_rounds(mirror, path):
    asked = len(mirror.statuses(path))
    wait_until(lambda: len(mirror.statuses(path)) >= asked + 3, "two more rounds")


def test_bills_are_revised_once_through_a_late_file_a_change_and_an_outage(
    kafka, prefix, tmp_path, mirror
):
    book, days = Book(kafka, prefix, tmp_path), [today() - timedelta(back) for back in (2, 1)]
    hours = [start for day in days for start, _ in elapsed(str(day), 60)]
    first, late = (path_of("damlbmp_zone", day) for day in days)
    terms = {"rate": "at-cost", "start": str(days[0]), "end": str(days[1] + timedelta(1))}

    def publish(usd_per_mwh):
        both = zip((first, late), days, strict=True)
        mirror.files = {path: prices(day, usd_per_mwh) for path, day in both}

    def bills(*usd_per_mwh):
        """Each account uses a MWh an hour."""
        book.billed(2 * len(usd_per_mwh))
        after_two_rounds(mirror, first)
        totals = [(one["account"], one["revision"], one["total"]) for one in book.read("charges")]
        assert sorted(totals) == [
            (name, revision, f"{len(hours) * price}.00")
            for name in "AB"
            for revision, price in enumerate(usd_per_mwh, 1)
        ]

    mirror.files[first] = prices(days[0], 40)
    with book.worker(partitions=2), follower(book, mirror, days[0], "prices") as nyiso:
        book.send("prices", [AT_COST])
        book.send(
            "accounts", ({"account": name, "cycle_day": days[0].day} | terms for name in "AB")
        )
        use = {"start": hours[0].isoformat(), "kwh": [1000] * len(hours)}
        book.send("readings", ({"account": name} | use for name in "AB"))
        wait_until(lambda: any(one["status"] == "held" for one in book.read("accruals")))
        after_two_rounds(mirror, first)
        assert book.billed() == [] and nyiso.log.startswith("files: 1 new, ")
        assert nyiso.log.endswith(" not published yet\n")

        publish(40)
        bills(40)

        mirror.files[first] = b"<html>Sorry</html>\n"
        after_two_rounds(mirror, first)
        assert nyiso.log.count("the answer is a web page") == 1
        bills(40)

        # Both days change while the site is down.
        for trouble in (503, "drop"):
            mirror.trouble = trouble
            wait_until(lambda kind=trouble: mirror.statuses(first).count(kind) >= 4)
        publish(50)
        mirror.trouble = None
        bills(40, 50)

        # NYISO takes its change back while nothing follows it.
        assert nyiso.stop() == 0
        publish(40)
        nyiso.start()
        bills(40, 50, 40)
        nyiso.restart()
        bills(40, 50, 40)
    assert book.read("notices") == book.read("rejects") == []


def test_each_hour_of_a_growing_load_file_is_sent_once(kafka, prefix, tmp_path, mirror):
    book, day = Book(kafka, prefix, tmp_path), today()
    with follower(book, mirror, day, "load") as nyiso:
        for hours in (1, 2, 2, 4):
            mirror.files[path_of("pal", day)] = load(day, lambda _: 20_000, hours)
            after_two_rounds(mirror, path_of("pal", day))
        assert "changed" not in nyiso.log
    sent = book.read("prices")
    assert [len(one["mw"]) for one in sent] == [1, 1, 2]
    assert not any("replace" in one for one in sent)
