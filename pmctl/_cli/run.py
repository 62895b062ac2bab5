"""pmctl run"""

import itertools
import json
import os
import re
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from pmctl._cli.display import progress_line, show_summary
from pmctl._rig.rig import as_motion, load_rig
from pmctl._run.options import Options
from pmctl._run.plan import plan_motion
from pmctl._run.session import Session

FAULTED = 3


def execute(arguments: Namespace) -> int:
    options = Options(
        backend=arguments.backend, controller=arguments.controller, rate=arguments.rate, fast=arguments.fast
    )
    rig = load_rig(arguments.rig, dict(arguments.set))
    plan = plan_motion(rig, as_motion(rig, arguments.motion), rig.mechanism.home, arguments.duration)
    log = None if arguments.no_log else arguments.log or _fresh_log(rig.name)

    with _caught_signals() as caught:
        with closing(Session(rig, options, log, arguments.overwrite)) as session:
            ticket = session.take_ticket()
            for note in plan.notes:
                print(note, file=sys.stderr)
            for what, why in session.lacking.items():
                print(f"Running without {what}: {why}", file=sys.stderr)

            with progress_line(session, plan.duration) as show_progress:

                def meanwhile() -> None:
                    if caught:
                        session.ask_to_stop()
                    with suppress(OSError):  # the terminal may be gone
                        show_progress()

                meanwhile()
                session.perform(plan, ticket, meanwhile)

        summary = session.summary()
        with suppress(OSError):
            if summary["fault"]:
                print(f"pmctl: {summary['fault_message']}", file=sys.stderr)
            if arguments.json:
                print(json.dumps(summary), flush=True)
            else:
                show_summary(rig, summary)
    if summary["fault"]:
        return FAULTED
    return 128 + caught[0] if summary["state"] == "stopped" else 0


@contextmanager
def _caught_signals() -> Iterator[list[int]]:
    """Collect the signals that ask for an end, so that they stop the rig rather than the process."""
    caught: list[int] = []
    wanted = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        wanted.append(signal.SIGHUP)
    before = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in wanted}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if caught else handler)  # a repeat must not spoil the exit


def _fresh_log(rig_name: str) -> Path:
    """The process id keeps apart runs that start in the same second."""
    stem = f"{re.sub(r'[^A-Za-z0-9_.-]', '_', rig_name)}-{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}"
    names = (f"{stem}{f'-{count}' if count else ''}.mcap" for count in itertools.count())
    return next(path for name in names if not (path := Path("logs", name)).exists())
