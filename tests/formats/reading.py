"""Reads made-up files as the commands do, and lays the result out for assertions."""

import json
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from textwrap import dedent

from stream.formats.options import parse_options
from stream.formats.read import read_batches
from stream.formats.sources import Source
from stream.model.calendar import NEW_YORK
from stream.model.decode import decode_event


@dataclass
class Result:
    events: list
    findings: list

    @property
    def refusal(self):
        return "\n".join(one.refusal for one in self.findings if one.refusal)

    @property
    def rejections(self):
        """{line: reason}"""
        pairs = (pair for one in self.findings for pair in one.rejections)
        return {int(origin.rpartition(":")[2]): reason for origin, reason in pairs}

    @property
    def skipped(self):
        return {what: count for one in self.findings for what, count in one.skipped.items()}

    @property
    def notes(self):
        return "\n".join(note for one in self.findings for note in one.notes)

    @property
    def clean(self):
        assert (self.refusal, self.rejections) == ("", {}), (self.refusal, self.rejections)
        return self

    def values(self, **only):
        """{start on New York's clock: value}, of the events whose fields match `only`."""
        found = {}
        for event in self.events:
            if only.items() <= event.items():
                first_s = datetime.fromisoformat(event["start"]).timestamp()
                series = event.get("kwh") or event.get("reads") or event["usd_per_mwh"]
                for index, value in enumerate(series):
                    at_s = first_s + index * event.get("minutes", 60) * 60
                    start = datetime.fromtimestamp(at_s, NEW_YORK).isoformat(timespec="minutes")
                    assert start not in found, f"{start} came twice"
                    found[start] = value
        return found

    def total(self, **only):
        return sum(Decimal(str(value)) for value in self.values(**only).values())


def read_paths(*paths, **flags):
    findings = []
    sources = [Source(str(path), path) for path in paths]
    batches = read_batches(sources, parse_options(flags), findings.append)
    payloads = [payload for batch in batches for _, payload in batch]
    for payload in payloads:
        decode_event(payload)
    return Result([json.loads(payload) for payload in payloads], findings)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else dedent(content).lstrip().encode())
    return path


def table(header, rows):
    return "\n".join([header, *rows]) + "\n"


def elapsed(day, minutes):
    """Each interval's (start, end) on a New York day."""
    midnight = datetime.fromisoformat(day).replace(tzinfo=NEW_YORK)
    first_s, end_s = int(midnight.timestamp()), int((midnight + timedelta(days=1)).timestamp())
    return [
        tuple(datetime.fromtimestamp(at_s + step_s, NEW_YORK) for step_s in (0, minutes * 60))
        for at_s in range(first_s, end_s, minutes * 60)
    ]


def counting(day, minutes):
    """What a day reads as, if its intervals hold 1, 2, 3 and so on."""
    starts = (start.isoformat(timespec="minutes") for start, _ in elapsed(day, minutes))
    return {start: number for number, start in enumerate(starts, 1)}
