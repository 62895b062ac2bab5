"""Signals in a user's program. They stop the rig and end the program, but never interrupt the shutdown."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

from pmctl._run.listener import SignalListener

_DEFAULT_HANDLERS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
    signal.SIGHUP: signal.SIG_DFL,
}
_REPEAT_WINDOW = 0.5  # s: a signal so soon after another could arrive before the shutdown has begun

_stop_callbacks: list[Callable[[], None]] = []
_last_signal = -math.inf
_enabled_rigs: list[None] = []  # one for each rig that is enabled in real time
_changed: list[int] = []


def watch(stop: Callable[[], None]) -> None:
    """Have a signal call `stop`, then raise. Signals that the program handles or ignores are left to it."""
    global _last_signal
    _stop_callbacks.append(stop)
    _listener.start()
    _last_signal = -math.inf
    for number, default in _DEFAULT_HANDLERS.items():
        if _in_main_thread() and signal.getsignal(number) is default:
            signal.signal(number, _interrupt)


def unwatch(stop: Callable[[], None]) -> None:
    if stop in _stop_callbacks:
        _stop_callbacks.remove(stop)
    for number, default in _DEFAULT_HANDLERS.items():
        if not _stop_callbacks and _in_main_thread() and signal.getsignal(number) is _interrupt:
            signal.signal(number, default)
    if not _stop_callbacks:
        _listener.end()


def process_pending() -> None:
    """Call this before a new command, so that an earlier interrupt does not stop it."""
    _listener.process_pending()


@contextmanager
def suspension_blocked() -> Iterator[None]:
    """Block Ctrl-Z.

    A suspended process leaves the rig to its drives' watchdogs, and some of them release it.
    """
    refusals: dict[int, Any] = {
        signal.SIGTSTP: _refuse_to_suspend,
        signal.SIGTTIN: signal.SIG_IGN,  # a background job that uses its terminal
        signal.SIGTTOU: signal.SIG_IGN,
    }
    if not _enabled_rigs:
        _changed[:] = [
            each for each in refusals if _in_main_thread() and signal.getsignal(each) is signal.SIG_DFL
        ]
        for number in _changed:
            signal.signal(number, refusals[number])
    _enabled_rigs.append(None)
    try:
        yield
    finally:
        _enabled_rigs.pop()
        if not _enabled_rigs:
            _allow_suspending()


def _allow_suspending() -> None:
    while _changed and _in_main_thread():
        signal.signal(_changed.pop(), signal.SIG_DFL)


def _refuse_to_suspend(number: int, frame: FrameType | None) -> None:
    with suppress(OSError):
        os.write(2, b"\npmctl cannot be suspended while the drives are on; Ctrl-C stops the rig\n")


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Defer signals until the block has ended. Repeats of a signal that was already handled are dropped."""
    waiting: list[int] = []
    is_shutting_down = time.monotonic() - _last_signal < _REPEAT_WINDOW
    handlers = {number: signal.getsignal(number) for number in _DEFAULT_HANDLERS if _in_main_thread()}
    handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
    for number in handlers:
        signal.signal(number, lambda number, _: waiting.append(number))
    try:
        yield
    finally:
        if is_shutting_down:
            _note_signal()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if waiting:
            signal.raise_signal(waiting[0])


def _interrupt(number: int, frame: FrameType | None) -> None:
    for stop in list(_stop_callbacks):
        stop()
    if time.monotonic() - _last_signal < _REPEAT_WINDOW and _stop_callbacks:
        return
    _note_signal()
    if number == signal.SIGINT:
        raise KeyboardInterrupt
    raise SystemExit(128 + number)


def _on_wakeup(number: int) -> None:
    """Stop at once.

    The normal handler waits for long library calls, and a notebook replaces it for each cell.
    """
    handler = signal.getsignal(number)
    in_a_notebook = number == signal.SIGINT and handler in (signal.default_int_handler, signal.SIG_IGN)
    if handler is _interrupt or in_a_notebook:
        for stop in list(_stop_callbacks):
            stop()


def _note_signal() -> None:
    global _last_signal
    _last_signal = time.monotonic()


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _forget_rigs() -> None:
    for stop in list(_stop_callbacks):
        unwatch(stop)
    _allow_suspending()


_listener = SignalListener(_on_wakeup)
os.register_at_fork(after_in_child=_forget_rigs)  # a child has no loop
