"""Writes the fixture of the current format."""

from stream.ledger.rows import FORMAT

from tests.ledger import stored
from tests.ledger.desk import Desk
from tests.reference.basics import MINUTE

desk = Desk(stored.NOW)
for event in stored.BEFORE:
    desk.send(event)
desk.wait(MINUTE)
assert not desk.rejects
stored.save(desk.books.store, stored.path_of(FORMAT))
