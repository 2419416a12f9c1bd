"""Runs wattledger with a tripwire after each step of the commit, so the product needs none.

Write "STEP SIGNAL" to the file that $TRIPWIRE names. The process removes the file and sends itself
that signal, the next time that a transaction holding a charge record reaches the step.
On SIGUSR1 it sets its clock off by the seconds in the file `clock` beside that one.
"""

import asyncio
import inspect
import os
import signal
import time
from pathlib import Path

from stream.cli.main import main
from stream.runtime.transaction.commit import Committer

TRIPWIRE = Path(os.environ["TRIPWIRE"])


def trip(step):
    try:
        wanted, name = TRIPWIRE.read_text().split()
    except (FileNotFoundError, ValueError):
        return
    if wanted == step:
        TRIPWIRE.unlink()
        os.kill(os.getpid(), signal.Signals[name])


def trip_after(step):
    method = getattr(Committer, step)

    def plain(self, *arguments):
        method(self, *arguments)
        if self.holds_a_charge:
            trip(step)

    async def awaited(self, *arguments):
        if self.holds_a_charge and step in ("send_records", "end"):
            # A few milliseconds on, the request is with the broker and its outcome unknown.
            asyncio.get_running_loop().call_later(0.003, trip, f"during_{step}")
        result = await method(self, *arguments)
        if self.holds_a_charge:
            trip(step)
        return result

    setattr(Committer, step, awaited if inspect.iscoroutinefunction(method) else plain)


def note_charges():
    commit = Committer.commit

    async def noting(self, changes, *arguments):
        self.holds_a_charge = bool(changes.charges)
        await commit(self, changes, *arguments)

    Committer.commit = noting


def jump_clock(*_, real=time.time):
    jump_s = float(TRIPWIRE.with_name("clock").read_text())
    time.time = lambda: real() + jump_s


if __name__ == "__main__":
    signal.signal(signal.SIGUSR1, jump_clock)
    note_charges()
    for name in ("begin", "send_records", "send_offsets", "end", "write_locally"):
        trip_after(name)
    main()
