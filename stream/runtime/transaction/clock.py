"""The time that deadlines go by: the brokers', so that a worker's own clock cannot close a bill."""

import logging
import time

logger = logging.getLogger(__name__)

MOST_DRIFT_S = 60


class BrokerClock:
    """The brokers' time. It is this machine's until a broker has stamped one of our records."""

    def __init__(self) -> None:
        self._start_s: float | None = None
        self._is_adrift = False

    def now_s(self) -> int:
        return int(time.time() if self._start_s is None else self._start_s + time.monotonic())

    def set(self, broker_ms: int) -> None:
        self._start_s, drift_s = broker_ms / 1000 - time.monotonic(), time.time() - broker_ms / 1000
        if abs(drift_s) > MOST_DRIFT_S and not self._is_adrift:
            logger.warning(
                "this machine's clock is %+d s from the broker's, which is used", drift_s
            )
        self._is_adrift = abs(drift_s) > MOST_DRIFT_S
