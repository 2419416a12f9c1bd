"""Writes the fixture of the current format."""

from stream.ledger.storage import dated
from stream.ledger.storage.shapes import FORMAT
from tests.ledger import stored
from tests.ledger.desk import Desk
from tests.reference.basics import MINUTE

# So that a book this small shelves its older days.
dated.MOST_EXTRA_ROWS = 0
desk = Desk(stored.NOW)
for event in stored.BEFORE[:-1]:
    desk.send(event)
desk.wait(MINUTE)
# Last, so that it is still in the journal.
desk.send(stored.BEFORE[-1])
assert not desk.rejects
stored.save(desk.books.store, stored.path_of(FORMAT))
