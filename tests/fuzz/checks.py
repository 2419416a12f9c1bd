"""What must hold whatever is sent, and the shrinking of an episode in which it does not."""

import json
import re
import traceback
from collections import Counter
from contextlib import suppress

import orjson

from stream.ledger import bill
from stream.ledger.storage import rows, shapes
from stream.model.decode import decode_event
from stream.model.errors import EventError
from stream.model.events import Reading, Register
from tests import cases
from tests.fuzz.episodes import NOW
from tests.ledger.desk import Desk, running_totals, whole_records
from tests.reference.basics import HOUR

SHAPES = dict.fromkeys((rows.DAY, rows.METER_DAY, rows.REGISTER_DAY), shapes.StoredDay) | {
    rows.HISTORY: shapes.History,
    rows.PERIOD: shapes.Period,
    rows.PRICE_DAY: shapes.PriceDay,
    rows.FIGURE: shapes.FigureRow,
    rows.METER: shapes.MeterHead,
    rows.REGISTER: shapes.RegisterHead,
    rows.ACCOUNT: shapes.AccountHead,
    rows.HEADER: shapes.Header,
    rows.JOURNAL: shapes.JournalEntry,
    rows.LOAD: shapes.LoadDay,
}


def check(steps):
    """Raises if the decoder or the ledger crashes, or if the books are wrong."""
    messages = {str(n): step for n, step in enumerate(steps) if isinstance(step, bytes)}
    for payload in messages.values():
        for topic in ("readings", "accounts", "prices"):
            with suppress(EventError):
                decode_event(payload, topic)
    desk = _play(steps)
    orjson.dumps([desk.charges, desk.accruals, desk.hours, desk.status])
    assert all(reject.reason.encode() for reject in desk.rejects)
    desk.check_books_add_up()
    desk.check_hours_give_the_bills()
    for key, row in desk.books.store.items():
        rows.decode(key, row, SHAPES[key[:2]])

    if _may_take_back_a_step_over_a_reading(messages.values()):
        return
    # What was turned away for its time, or for want of room, may count when it is sent again.
    for reject in desk.rejects:
        if re.search("correction window|already wait|in the future", reject.reason):
            messages.pop(reject.origin, None)
    if desk.rules.correction_months is None:
        billing = bill(messages.values(), as_of=desk.now)
        assert whole_records(desk.standing()) == whole_records(billing.records), "bill differs"
        assert running_totals(desk.accruals) == running_totals(billing.accruals), "accruals differ"
    desk.restart()
    assert not desk.send(*messages.values()).charges, "sending everything again issued a record"


def _may_take_back_a_step_over_a_reading(payloads):
    """The reading is then gone, which is a limit that docs/guarantees.md states."""
    sent = Counter()
    for payload in payloads:
        with suppress(EventError):
            if isinstance(event := decode_event(payload), Reading | Register):
                sent[type(event), event.account, event.meter] += 1
    return any(sent[Register, *whose] > 1 for kind, *whose in list(sent) if kind is Reading)


def _play(steps):
    rules = dict(next((step for step in steps if isinstance(step, dict)), {}))
    batch_size, batch = rules.pop("batch", 1), []
    desk = Desk(NOW, **{"correction_months": None} | rules)
    for number, step in enumerate([*steps, 2, 100]):
        if isinstance(step, bytes):
            batch.append((str(number), step))
        if len(batch) == batch_size or not isinstance(step, bytes):
            desk.send(*batch)
            batch = []
        if step is None:
            desk.restart()
        elif isinstance(step, int | float):
            desk.wait(step * HOUR)
    return desk


def fault(steps):
    """The kind and place of the failure, or None."""
    try:
        check(steps)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"{type(error).__name__} at {place.filename}:{place.lineno}"
    return None


def shrunk(steps):
    """Drop every step that the failure does not need."""
    wanted = fault(steps)
    for index in reversed(range(len(steps))):
        fewer = steps[:index] + steps[index + 1 :]
        if fault(fewer) == wanted:
            steps = fewer
    return steps


def save(steps, path):
    # Latin-1, because it turns any bytes into text and back.
    texts = [step.decode("latin-1") if isinstance(step, bytes) else step for step in steps]
    path.write_text("".join(json.dumps(text) + "\n" for text in texts))


def load(path):
    texts = cases.read_jsonl(path)
    return [text.encode("latin-1") if isinstance(text, str) else text for text in texts]
