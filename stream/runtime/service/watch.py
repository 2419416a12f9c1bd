"""Looks at the cluster while a worker runs, for what someone may have done to its topics."""

import asyncio
import logging
import time
from typing import Any, NoReturn

from aiokafka.errors import KafkaError

from stream.model.errors import FatalError
from stream.runtime.client.refusals import described, raise_if_refused
from stream.runtime.cluster.layout import ClusterLayout
from stream.runtime.cluster.topic_settings import flaws
from stream.runtime.cluster.topic_shapes import SHAPES
from stream.runtime.cluster.topics import check_visible
from stream.runtime.worker import Worker

logger = logging.getLogger(__name__)

LOOK_EVERY_S = 1
SETTINGS_EVERY_S = 60
# A broker that has just started can be behind on which topics there are.
MISSING_FOR_S = 5


async def watch_topics(worker: Worker[Any]) -> NoReturn:
    connection = worker.settings.connection
    whole_s = settings_s = time.monotonic()
    while True:
        await asyncio.sleep(LOOK_EVERY_S)
        try:
            await _check_membership(worker)
            layout = await worker.offsets.layout()
            worker.answered_s = now_s = time.monotonic()
            if now_s - settings_s > SETTINGS_EVERY_S:
                settings_s = now_s
                await _check_settings(worker, layout)
        except (KafkaError, OSError) as error:
            # The keepers and the barrier already log a broker that is away.
            raise_if_refused(error, connection)
            whole_s = time.monotonic()
            continue
        check_visible(connection, layout, (*SHAPES,))
        layout.check_counts(connection, worker.partitions)
        if not layout.missing:
            whole_s = now_s
        elif now_s - whole_s > MISSING_FOR_S:
            raise FatalError(
                f"topic {connection.topic(layout.missing[0])} has been deleted. It is safe to "
                "start the worker again: it makes the topic anew, and stops if state was lost"
            )
        for lane in worker.lanes:
            for name, known in lane.topic_ids.items():
                if name in layout.topics and layout.topics[name].id not in ("", known):
                    lane.fail(KafkaError(f"{connection.topic(name)} has been made anew"))


async def _check_membership(worker: Worker[Any]) -> None:
    try:
        await worker.app.check_membership()
    except KafkaError as error:
        raise_if_refused(error, worker.settings.connection)
        logger.warning("cannot join the group: %s", described(error))


async def _check_settings(worker: Worker[Any], layout: ClusterLayout) -> None:
    configs = await worker.offsets.configs(layout)
    for flaw in flaws(worker.settings.connection, layout, configs):
        if flaw.is_fatal:
            raise FatalError(str(flaw))
