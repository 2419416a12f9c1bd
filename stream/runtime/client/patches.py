"""Mends to aiokafka 0.14.0. `options.py` imports this, so every client has them."""

import asyncio
import time
from collections.abc import Iterator
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.conn import AIOKafkaConnection
from aiokafka.consumer import fetcher
from aiokafka.producer.sender import EndTxnHandler
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from stream.model.output import Message
from stream.runtime.client.record_batches import RecordBatches

CONNECT_TIMEOUT_S = 5
# An address that has not answered gets only a moment, until it does or this time has passed.
SILENT_FOR_S, SILENT_TIMEOUT_S = 30, 0.5
SHARE_OF_A_SESSION = 0.7
_WAITS = 100

_silent_until_s: dict[tuple[str, int], float] = {}
_connect, _log_in = AIOKafkaConnection.connect, AIOKafkaConnection._do_sasl_handshake
_get_connection = AIOKafkaClient._get_conn
_send_to_controller = AIOKafkaAdminClient._send_to_controller
MOST_UNPACKED_BYTES = 8 << 20


def is_abort_marker(batch: Any) -> bool:
    """Compaction leaves control batches with no record (KAFKA-7467), on which aiokafka raises."""
    record = next(iter(batch), None)
    return record is not None and bool(ControlRecord.parse(record.key) == ABORT_MARKER)


async def _close_fetcher(self: Any) -> None:
    """With the broker away, aiokafka's own raises the CancelledError of a fetch that it cancels."""
    self._closed = True
    tasks = [self._fetch_task, *self._pending_tasks]
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    for waiter in self._fetch_waiters:
        self._notify(waiter)


async def _end_transaction_once(self: Any, node_id: int) -> None:
    """If it were sent again, the first could arrive late and end a later one (KAFKA-17754)."""
    try:
        response = await self._sender.client.send(node_id, self.create_request(), group=self.group)
    except errors.NodeNotReadyError:
        backoff_s = self.handle_error()
    else:
        backoff_s = self.handle_response(response)
    if backoff_s is not None:
        await asyncio.sleep(backoff_s)


async def _connect_promptly(self: Any) -> Any:
    """aiokafka waits 40 s for a host that is off or frozen, and makes no connection meanwhile."""
    address = self.host, self.port
    is_silent = time.monotonic() < _silent_until_s.get(address, 0)
    timeout_s = SILENT_TIMEOUT_S if is_silent else CONNECT_TIMEOUT_S
    connecting = asyncio.ensure_future(_connect(self))
    try:
        # In many waits, so that a busy event loop is not taken for a silent host.
        for _ in range(_WAITS):
            if (await asyncio.wait([connecting], timeout=timeout_s / _WAITS))[0]:
                _silent_until_s.pop(address, None)
                return connecting.result()
        if not is_silent:
            _silent_until_s[address] = time.monotonic() + SILENT_FOR_S
        raise TimeoutError
    except BaseException:
        connecting.cancel()
        self.close()
        raise


async def _log_in_for_a_session(self: Any) -> None:
    """aiokafka overlooks a refused token, and how long the broker will honour the login."""

    async def send(request: Any) -> Any:
        response = await AIOKafkaConnection.send(self, request)
        if life_ms := getattr(response, "session_lifetime_ms", 0):
            self.retire_s = time.monotonic() + SHARE_OF_A_SESSION * life_ms / 1000
        if self._sasl_oauth_token_provider and getattr(response, "sasl_auth_bytes", b""):
            raise errors.SaslAuthenticationFailed("the broker refused the token")
        return response

    self.send = send
    try:
        await _log_in(self)
    except errors.SaslAuthenticationFailed:
        if self._sasl_oauth_token_provider:
            self._sasl_oauth_token_provider.forget()
        raise
    finally:
        del self.send


async def _get_fresh_connection(self: Any, node_id: int, **options: Any) -> Any:
    """A broker drops the request that finds its session over, which may be a commit's last."""
    link = self._conns.get((node_id, options.get("group", ConnectionGroup.DEFAULT)))
    if link and not link._requests and time.monotonic() > getattr(link, "retire_s", float("inf")):
        link.close()
    return await _get_connection(self, node_id, **options)


async def _ask_a_live_broker(self: Any, request: Any, node_id: int | None = None) -> Any:
    """aiokafka asks one at random, although a broker that has just died is still listed."""
    if node_id is None:
        for broker in self._client.cluster.brokers():
            if await self._client.ready(node_id := broker.nodeId):
                break
    return await self._client.send(node_id, request)


async def _ask_a_live_controller(self: Any, request: Any) -> Any:
    """Metadata names any broker as the controller, and aiokafka never asks for another."""
    client = self._client
    for _ in range(_WAITS):
        if client.cluster.controller and await client.ready(client.cluster.controller.nodeId):
            return await _send_to_controller(self, request)
        await asyncio.sleep(0.1)
        await client.force_metadata_update()
    raise errors.NodeNotReadyError("the controller cannot be reached")


def speed_up() -> None:
    """Make `getmany` give each partition's messages as one list, alone in a list.

    aiokafka's cost for each record exceeds the ledger's own. This holds for the whole process,
    whose consumers must all expect it.
    """
    fetcher.PartitionRecords._unpack_records = _unpack_whole_fetch


def _unpack_whole_fetch(self: Any) -> Iterator[list[Message]]:
    messages: list[Message] = []
    first, room_bytes = self.next_fetch_offset, MOST_UNPACKED_BYTES
    # What is left over is fetched again.
    while room_bytes > 0 and self._records.has_next():
        batch = self._records.next_batch()
        if self._check_crcs and not batch.validate_crc():
            raise errors.CorruptRecordException(f"invalid checksum in {self._tp}")
        if not _is_hidden(self, batch):
            messages += [
                (record.offset, record.key, record.value or b"")
                for record in batch
                if record.offset >= first
            ]
        self.next_fetch_offset = batch.next_offset
        room_bytes -= batch.unpacked_bytes
    yield messages


def _is_hidden(records: Any, batch: Any) -> bool:
    """Whether a batch is a transaction's marker, or belongs to an aborted transaction."""
    if records._isolation_level == fetcher.READ_COMMITTED and batch.producer_id is not None:
        records._consume_aborted_up_to(batch.base_offset)
        if batch.is_control_batch and is_abort_marker(batch):
            records._aborted_producers.discard(batch.producer_id)
        if batch.is_transactional and batch.producer_id in records._aborted_producers:
            return True
    return bool(batch.is_control_batch)


fetcher.MemoryRecords = RecordBatches
fetcher.PartitionRecords._contains_abort_marker = staticmethod(is_abort_marker)
fetcher.Fetcher.close = _close_fetcher
EndTxnHandler.do = _end_transaction_once
AIOKafkaConnection.connect = _connect_promptly
AIOKafkaConnection._do_sasl_handshake = _log_in_for_a_session
AIOKafkaClient._get_conn = _get_fresh_connection
AIOKafkaAdminClient._send_request = _ask_a_live_broker
AIOKafkaAdminClient._send_to_controller = _ask_a_live_controller
# Asking about a topic must never create it, with the broker's default settings.
MetadataRequest.__init__.__defaults__ = (None, False)
