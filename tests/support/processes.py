"""Child processes that log to a file, and waiting for them."""

import os
import random
import signal
import socket
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"

_ports_given = set()


def free_port():
    """A loopback port below the ephemeral range, so no client takes it during a restart."""
    for port in random.SystemRandom().sample(range(15_000, 32_000), 200):
        if port in _ports_given:
            continue
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        _ports_given.add(port)
        return port
    raise OSError("no free port")


def wait_until(condition, what="the condition", timeout_s=90, interval_s=0.1):
    """Return the first true value of `condition()`. `what` may be a function, for late detail."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout_s} s for {what() if callable(what) else what}")
        time.sleep(interval_s)
    return value


def environment(extra=None):
    """Ours, without the developer's own wattledger settings."""
    # With bytecode, each of the many children starts sooner.
    unwanted = ("WATTLEDGER_", "PYTHONDONTWRITEBYTECODE")
    inherited = {name: text for name, text in os.environ.items() if not name.startswith(unwanted)}
    return inherited | (extra or {})


class Process:
    """A command that can be started again after it ends. As a context manager it ends with kill."""

    def __init__(self, command, log_path, env=None):
        self.command = [str(word) for word in command]
        self.log_path = Path(log_path)
        self.env = env or {}
        self._child = None
        self._log_start = 0

    def __enter__(self):
        try:
            return self if self._child else self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()

    def start(self, *, wait=True):
        assert not self.running
        self.log_path.parent.mkdir(parents=True, exist_ok=True)
        with self.log_path.open("ab") as log:
            self._log_start = log.tell()
            self._child = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=ROOT,
                env=environment(self.env),
            )
        return self.wait_ready() if wait else self

    def ready(self):
        return True

    def wait_ready(self, timeout_s=120):
        def ready_or_dead():
            assert self.running, f"exited with {self.returncode}:\n{self.log[-4000:]}"
            return self.ready()

        wait_until(ready_or_dead, lambda: f"{self.command}:\n{self.log[-4000:]}", timeout_s)
        return self

    @property
    def pid(self):
        return self._child.pid

    @property
    def running(self):
        return self._child is not None and self._child.poll() is None

    @property
    def returncode(self):
        return self._child.poll()

    @property
    def log(self):
        """Both output streams since the latest start."""
        return self.log_path.read_bytes()[self._log_start :].decode(errors="replace")

    def wait(self, timeout_s=60):
        return self._child.wait(timeout_s)

    def signal(self, number):
        if self.running:
            self._child.send_signal(number)

    def stop(self, timeout_s=60):
        """SIGTERM; returns the exit status."""
        self.signal(signal.SIGTERM)
        return self.wait(timeout_s)

    def kill(self):
        if self.running:
            self._child.kill()
            self.wait()

    def freeze(self):
        self.signal(signal.SIGSTOP)

    def thaw(self):
        self.signal(signal.SIGCONT)

    def restart(self):
        self.stop()
        return self.start()
