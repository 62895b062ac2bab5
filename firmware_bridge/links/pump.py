"""Any python-can bus, behind a socket that the cycle can use. The threads need the GIL: soft real time."""

import select
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

import can

from pmctl._bridge.links.frame import Frame
from pmctl._bridge.links.socketcan import SocketCanLink

_TIMEOUT = 0.02  # s


class Pump:
    """`link` is the cycle's end. If the bus fails, so does the link, and `failure` says why."""

    def __init__(self, bus: can.BusABC) -> None:
        self._bus = bus
        self.socket, self._far_socket = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.link = SocketCanLink(self.socket.fileno())
        self._far_link = SocketCanLink(self._far_socket.fileno())
        self.failure: str | None = None
        self.dropped = 0
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=self._repeat, args=(step,), name="pmctl-pump", daemon=True)
            for step in (self._outward, self._inward)
        ]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self.socket.close()
        self._far_socket.close()

    def _repeat(self, step: Callable[[], None]) -> None:
        try:
            while not self._closing.is_set():
                step()
        except Exception as error:  # each interface raises what its vendor's library does
            self.failure = str(error) or type(error).__name__
            self._closing.set()
            with suppress(OSError):
                self._far_socket.shutdown(socket.SHUT_RDWR)

    def _outward(self) -> None:
        select.select([self._far_socket], [], [], _TIMEOUT)
        frames = self._far_link.receive()
        for sent, frame in enumerate(frames):
            try:
                self._bus.send(_message(frame), timeout=_TIMEOUT)
            except (can.CanOperationError, can.CanTimeoutError):  # its queue is full: all that waits is stale
                self.dropped += len(frames) - sent + len(self._far_link.receive())
                return

    def _inward(self) -> None:
        message = self._bus.recv(_TIMEOUT)
        if message is not None and not message.is_error_frame:
            kind = message.is_extended_id, message.is_remote_frame, message.is_fd
            self._far_link.send(Frame(message.arbitration_id, bytes(message.data), *kind))


def _message(frame: Frame) -> can.Message:
    return can.Message(
        arbitration_id=frame.id,
        data=frame.data,
        is_extended_id=frame.extended,
        is_remote_frame=frame.remote,
        is_fd=frame.fd,
        bitrate_switch=frame.fd,
    )
