"""Signals in a user's program: they stop the rig, end the program, and never cut the way out short."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_USUAL: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
    signal.SIGHUP: signal.SIG_DFL,
}
_REPEAT = 0.5  # s: so soon after one signal, another could strike before the way out has begun

_stoppers: list[Callable[[], None]] = []
_last_signal = -math.inf


def watch(stop: Callable[[], None]) -> None:
    """Have a signal call `stop`, then raise. Signals that the program handles or ignores are left to it."""
    global _last_signal
    _stoppers.append(stop)
    _last_signal = -math.inf
    for number, usual in _USUAL.items():
        if _in_main_thread() and signal.getsignal(number) is usual:
            signal.signal(number, _interrupt)


def unwatch(stop: Callable[[], None]) -> None:
    if stop in _stoppers:
        _stoppers.remove(stop)
    for number, usual in _USUAL.items():
        if not _stoppers and _in_main_thread() and signal.getsignal(number) is _interrupt:
            signal.signal(number, usual)


@contextmanager
def shielded() -> Iterator[None]:
    """Signals wait until the block has ended. Those that repeat one already acted on are dropped."""
    waiting: list[int] = []
    is_leaving = time.monotonic() - _last_signal < _REPEAT
    handlers = {number: signal.getsignal(number) for number in _USUAL if _in_main_thread()}
    handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
    for number in handlers:
        signal.signal(number, lambda number, _: waiting.append(number))
    try:
        yield
    finally:
        if is_leaving:
            _note_signal()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if waiting:
            signal.raise_signal(waiting[0])


def _interrupt(number: int, frame: FrameType | None) -> None:
    for stop in list(_stoppers):
        stop()
    if time.monotonic() - _last_signal < _REPEAT and _stoppers:
        return
    _note_signal()
    if number == signal.SIGINT:
        raise KeyboardInterrupt
    raise SystemExit(128 + number)


def _note_signal() -> None:
    global _last_signal
    _last_signal = time.monotonic()


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _forget_rigs() -> None:
    for stop in list(_stoppers):
        unwatch(stop)


os.register_at_fork(after_in_child=_forget_rigs)  # a child has no loop
