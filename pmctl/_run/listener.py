"""Observes every signal that Python handles, whoever has set the handler."""

import os
import select
import signal
import threading
from collections.abc import Callable
from contextlib import suppress


class SignalListener:
    """It takes over Python's single wake-up descriptor, and forwards each signal to the previous one."""

    def __init__(self, on_signal: Callable[[int], None]) -> None:
        self._on_signal, self._lock = on_signal, threading.Lock()
        self._pipe: tuple[int, int] | None = None
        self._process, self._previous_descriptor = 0, -1

    def start(self) -> None:
        """This works only in the main thread. A second call does nothing."""
        if self._pipe or threading.current_thread() is not threading.main_thread():
            return
        self._pipe, self._process, self._lock = os.pipe(), os.getpid(), threading.Lock()
        for descriptor in self._pipe:
            os.set_blocking(descriptor, False)
        self._previous_descriptor = signal.set_wakeup_fd(self._pipe[1], warn_on_full_buffer=False)
        threading.Thread(target=self._listen, args=(self._pipe,), name="pmctl-signals", daemon=True).start()

    def end(self) -> None:
        if not self._pipe or threading.current_thread() is not threading.main_thread():
            return
        (reader, writer), self._pipe = self._pipe, None
        present = signal.set_wakeup_fd(-1)
        with suppress(OSError, ValueError):  # its owner may have closed it
            signal.set_wakeup_fd(self._previous_descriptor if present == writer else present)
        os.close(writer)
        if os.getpid() != self._process:  # a forked child has no thread to do it
            os.close(reader)

    def process_pending(self) -> None:
        """Handle the signals that have arrived so far."""
        with self._lock, suppress(OSError):
            numbers = os.read(self._pipe[0], 256) if self._pipe else b""
            for number in numbers:
                self._on_signal(number)
            if numbers and self._previous_descriptor >= 0:
                os.write(self._previous_descriptor, numbers)

    def _listen(self, pipe: tuple[int, int]) -> None:
        poll = select.poll()
        poll.register(pipe[0], select.POLLIN)
        while poll.poll() and self._pipe is pipe:
            self.process_pending()
        os.close(pipe[0])
