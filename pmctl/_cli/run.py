"""pmctl run"""

import itertools
import json
import os
import re
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from pmctl._cli.display import pose_span, progress_line, show_summary
from pmctl._cli.motion import chosen_motion
from pmctl._cli.signals import caught_signals
from pmctl._cli.status import FAULTED
from pmctl._motion.motion import retiming_of
from pmctl._plan.plan import plan_motion
from pmctl._rig.rig import Rig, load_rig, with_control_law
from pmctl._run.options import Options
from pmctl._run.session import Session
from pmctl._run.shutdown_sequence import NO_BRAKES_WARNING, may_fall_at_shutdown


def execute(arguments: Namespace) -> int:
    options = _options(arguments)
    rig = with_control_law(load_rig(arguments.rig, dict(arguments.set)), options.controller)
    motion = chosen_motion(rig, arguments, arguments.duration)
    log = None if arguments.no_log else arguments.log or _fresh_log(rig.name)

    with ExitStack() as stack:
        with closing(Session(rig, options, log, arguments.overwrite)) as session:
            # Plan and check, while the drives are still off.
            plan = plan_motion(rig, motion, session.resting_pose, arguments.duration)
            for note in (*_remarks(session), *plan.notes, pose_span(rig, plan.limit_check.pose_range)):
                print(note, file=sys.stderr)

            # Enable, home and move. Leaving the block shuts the rig down.
            caught = stack.enter_context(caught_signals())
            session.start(should_stop=lambda: bool(caught))
            for what, why in session.runtime.lacking.items():
                print(f"Running without {what}: {why}", file=sys.stderr)

            with progress_line(session, plan.duration) as show_progress:
                session.perform(plan.moves, lambda: bool(caught), show_progress)

        summary = session.summary() | retiming_of(motion)
        with suppress(OSError):
            _report(rig, summary, arguments.json)
    if summary["fault"]:
        return FAULTED
    return 128 + caught[0] if summary["state"] == "stopped" else 0


def _options(arguments: Namespace) -> Options:
    options = Options(
        backend=arguments.backend,
        drive=arguments.drive,
        controller=arguments.controller,
        rate=arguments.rate,
        fast=arguments.fast,
    )
    if options.drive and options.backend == "sim":
        print(
            "The simulated rig uses no drive protocol; to test the protocol, add --backend emulator.",
            file=sys.stderr,
        )
    return options


def _report(rig: Rig, summary: dict[str, Any], as_json: bool) -> None:
    if summary["fault"]:
        print(f"pmctl: {summary['fault_message']}", file=sys.stderr)
    held = summary["left_holding"]
    if names := ", ".join(held):
        print(
            f"pmctl: the drives of {names} were left on, so that their watchdogs hold the rig; "
            "support it before you cut their power",
            file=sys.stderr,
        )
    if names := ", ".join(name for name in summary["unconfirmed"] if name not in held):
        print(f"pmctl: the drives of {names} did not confirm that they are off", file=sys.stderr)
    if as_json:
        print(json.dumps(summary), flush=True)
    else:
        show_summary(rig, summary)


def _remarks(session: Session) -> Iterator[str]:
    options, enable_plan = session.options, session.connection.enable_plan
    if may_fall_at_shutdown(session.rig, options):
        yield NO_BRAKES_WARNING
    if enable_plan.seeks:
        yield "The rig homes first."
    elif enable_plan.moves:
        yield "The rig rests at an end of its travel or near a singularity, and first moves away from it."


def _fresh_log(rig_name: str) -> Path:
    """An unused path for a log. The process id separates runs that start in the same second."""
    stem = f"{re.sub(r'[^A-Za-z0-9_.-]', '_', rig_name)}-{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}"
    names = (f"{stem}{f'-{count}' if count else ''}.mcap" for count in itertools.count())
    return next(path for name in names if not (path := Path("logs", name)).exists())
