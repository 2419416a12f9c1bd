"""Several partitions' ledgers with no broker, and a producer with another partitioner."""

import zlib

import orjson

from stream.ledger import Rules, inbox
from stream.ledger.partition import Ledger
from stream.ledger.storage.rows import MemoryStore
from stream.runtime.cluster.homes import home_partitions

TOPICS = {"account": "accounts"} | dict.fromkeys(
    ("reading", "register", "usage", "close", "withdraw"), "readings"
)


class Cluster:
    def __init__(self, now, count=3, **rules):
        self.now, self._rules = now, Rules(**rules)
        self.stores = [MemoryStore() for _ in range(count)]
        self.charges, self.accruals, self.rejects, self.notices = [], [], [], []
        self.inboxes, self.alerts = [[] for _ in self.stores], []
        self.restart()

    def homes(self, names):
        return home_partitions([name.encode() for name in names], len(self.stores))

    def restart(self):
        self.ledgers = [
            Ledger(store, self._rules, number, len(self.stores), self.homes)
            for number, store in enumerate(self.stores)
        ]

    def send(self, *events):
        parcels = {}
        for offset, event in enumerate(events):
            topic, payload = TOPICS.get(event.get("type", "reading")), orjson.dumps(event)
            if topic:
                key = str(event.get("account") or event.get("meter")).encode()
                place = (topic, zlib.crc32(key) % len(self.stores))
                parcels.setdefault(place, []).append((offset, key, payload))
            else:
                for waiting in self.inboxes:
                    waiting.append((0, inbox.origin_key("prices", 0, offset), payload))
        for ledger in self.ledgers:
            ledger.set_time(*[int(self.now.timestamp())] * 2)
        for (topic, number), messages in sorted(parcels.items()):
            self.ledgers[number].apply(topic, messages)
        self._commit()
        while any(self.inboxes):
            inboxes, self.inboxes = self.inboxes, [[] for _ in self.stores]
            for ledger, messages in zip(self.ledgers, inboxes, strict=True):
                ledger.apply("inbox", messages)
            self._commit()
        for ledger in self.ledgers:
            ledger.upkeep.finish()
        self._commit()

    def _commit(self):
        for ledger, store in zip(self.ledgers, self.stores, strict=True):
            changes = ledger.drain()
            store.write(changes.rows)
            self.charges += [orjson.loads(value) for _, value in changes.charges]
            self.accruals += [orjson.loads(value) for _, value in changes.accruals]
            self.alerts += changes.alerts
            self.rejects += changes.rejects
            self.notices += changes.notices
            for number, pairs in changes.inbox.items():
                self.inboxes[number] += [(0, *pair) for pair in pairs]
