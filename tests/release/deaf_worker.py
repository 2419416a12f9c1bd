"""A release's command, with a switch that stops it reading `inbox`: `deaf_worker.py FILE ...`.

Once FILE exists it fetches no more of that topic, and deletes FILE to say so. All that it writes is
as released. The private names are the releases', which never change.
"""

import runpy
import sys
from pathlib import Path

from stream.runtime.worker import Worker

switch, wanted, unwanted = Path(sys.argv.pop(1)), Worker.wanted, set()


def wanted_unless_deaf(worker):
    if switch.exists():
        unwanted.add("inbox")
        switch.unlink()
    return (pair for pair in wanted(worker) if pair[1].name not in unwanted)


Worker.wanted = wanted_unless_deaf
runpy.run_module("stream", run_name="__main__")
