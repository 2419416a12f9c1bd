"""Runs a worker as a process: start-up, signals and the exit status."""

import asyncio
import contextlib
import importlib
import logging
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from aiokafka.errors import KafkaError

from stream.model.errors import FatalError
from stream.runtime.client import patches
from stream.runtime.cluster.topics import prepare_topics
from stream.runtime.service import health
from stream.runtime.service.watch import watch_topics
from stream.runtime.settings import WorkerSettings
from stream.runtime.storage.store import DataFolder, claim_folder
from stream.runtime.worker import Worker

logger = logging.getLogger(__name__)

STOP_TIMEOUT_S = 15
CRASHED_STATUS = 70


def run_worker(settings: WorkerSettings, install_agents: Callable[[Worker[Any]], None]) -> None:
    patches.speed_up()
    asyncio.run(_run(settings, install_agents))


async def _run(settings: WorkerSettings, install_agents: Callable[[Worker[Any]], None]) -> NoReturn:
    connection = settings.connection
    stopping = asyncio.Event()
    asyncio.get_running_loop().set_exception_handler(_log_unless_kafka)
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    partitions, tombstones_last_s = await prepare_topics(
        connection, settings.partitions, settings.replication
    )
    folder = claim_folder(settings.data_dir / connection.prefix)
    worker: Worker[Any] = Worker(settings, partitions, DataFolder(folder, tombstones_last_s))
    install_agents(worker)
    for name in settings.agents:
        _install_own(name, worker)
    await health.serve(settings.host, settings.port, worker.is_ready)
    logger.info("%s has %d partitions; state is in %s", connection.prefix, partitions, folder)
    watchdog = health.Watchdog(settings.stall_timeout_s)
    endless = [_serve(worker), _feed(watchdog, worker), _measure(worker), watch_topics(worker)]
    tasks: list[asyncio.Future[Any]] = [*map(asyncio.ensure_future, endless), worker.failure]
    signalled = asyncio.ensure_future(stopping.wait())
    await asyncio.wait([*tasks, signalled], return_when=asyncio.FIRST_COMPLETED)
    failed = next((task for task in tasks if task.done()), None)
    status = CRASHED_STATUS
    try:
        logger.info("stopping")
        stopped = asyncio.ensure_future(worker.stop())
        await asyncio.wait([stopped], timeout=STOP_TIMEOUT_S)
        # Last, so that the cause is the log's last line.
        status = _report(failed) if failed else 0
    finally:
        # All that matters is committed and closed, and Faust's own shutdown can hang.
        sys.stderr.flush()
        os._exit(status)


def _install_own(name: str, worker: Worker[Any]) -> None:
    sys.path.append(str(Path.cwd()))
    try:
        importlib.import_module(name).install(worker.app)
    except Exception as error:
        raise FatalError(f"--agents: cannot install {name}: {error!r}") from None


def _log_unless_kafka(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    # A dropped producer leaves failed futures behind, and its keeper has already said why.
    if not isinstance(context.get("exception"), KafkaError):
        loop.default_exception_handler(context)


def _report(task: "asyncio.Future[Any]") -> int:
    error = None if task.cancelled() else task.exception() or task.result()
    if isinstance(error, FatalError):
        print(f"wattledger: {error}", file=sys.stderr)
        return 2
    logger.critical("the worker cannot go on", exc_info=error)
    return CRASHED_STATUS


async def _serve(worker: Worker[Any]) -> BaseException | None:
    await worker.offsets.start()
    await worker.app.start()
    await worker.app.wait_until_stopped()
    return worker.app.crash_reason


async def _feed(watchdog: health.Watchdog, worker: Worker[Any]) -> NoReturn:
    while True:
        watchdog.slowest = worker.slowest_part()
        await asyncio.sleep(0.5)


async def _measure(worker: Worker[Any]) -> NoReturn:
    while True:
        await asyncio.sleep(1)
        # The keepers and the barrier already log a broker that is away.
        with contextlib.suppress(KafkaError, OSError):
            await worker.measure_lag()
