"""Helpers for the commands that a user controls from the keyboard."""

import os
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pmctl._rig.rig import Rig
from pmctl._run.options import Options
from pmctl._run.robot import Robot
from pmctl._run.session import Session


@contextmanager
def enabled(
    rig: Rig, options: Options, should_stop: Callable[[], bool], log: Path | None = None
) -> Iterator[Robot]:
    """As `pmctl.connect`, for a command that catches the signals itself. Every fault raises."""
    session = Session(rig, options, log)
    with closing(Robot(session)) as robot:
        session.start(should_stop)
        robot.sleep(0)
        yield robot
    if fault := session.runtime.fault:
        raise fault


def typed(seconds: float) -> bytes | None:
    """One byte of standard input: None if none came in time, and empty at its end."""
    try:
        descriptor = sys.stdin.fileno()
        return os.read(descriptor, 1) if select.select([descriptor], [], [], seconds)[0] else None
    except (OSError, AttributeError):  # the terminal is gone, or there never was one
        return b""


def agrees(question: str, should_stop: Callable[[], bool]) -> bool | None:
    """Ask a question. Only a typed yes gives True. None if there is no answer."""
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    answer = b""
    while not should_stop() and (byte := typed(0.05)) != b"" and byte != b"\n":
        answer += byte or b""
    if should_stop() or not (answer or byte):
        print(file=sys.stderr)
        return None
    return answer.strip().lower() in (b"y", b"yes")
