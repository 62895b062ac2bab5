"""From a backend's name to an open port. pyserial and python-can open it; the cycle uses its descriptor."""

import os
import socket
import termios
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pmctl._bridge.links.locking import lock_port, withhold_from_children
from pmctl._bridge.links.port import Port
from pmctl._bridge.links.socketcan import SocketCanLink
from pmctl._bridge.links.stream import SerialLink, SlcanLink
from pmctl._bridge.settings import LinkSettings
from pmctl._errors import InputError, LinkError

_BYTES_A_FRAME = 512  # of a socket's send buffer, which the kernel doubles
_LOOK_EVERY = 0.1  # s


@dataclass(frozen=True)
class Address:
    interface: str | None
    """python-can's name for it, or None for a serial port."""
    channel: str

    def __str__(self) -> str:
        return f"can:{self.interface}:{self.channel}" if self.interface else f"serial:{self.channel}"

    @classmethod
    def parse(cls, text: str) -> "Address":
        kind, _, rest = text.strip().partition(":")
        interface, _, channel = rest.partition(":")
        if kind == "serial" and rest:
            return cls(None, rest)
        if kind == "can" and interface and channel:
            return cls(interface, channel)
        raise InputError(
            f"there is no backend {text!r}; use sim, emulator, serial:PORT or can:INTERFACE:CHANNEL, "
            f"as in serial:/dev/ttyACM0 or can:socketcan:can0"
        )


def open_port(address: Address, settings: LinkSettings, fd: bool, undo: ExitStack) -> Port:
    """Closing it is pushed on `undo`."""
    if address.interface is None:
        return _open_serial(address, settings, undo)
    if address.interface == "slcan":
        return _open_slcan(address, settings, fd, undo)
    if address.interface == "socketcan":
        return _open_socketcan(address, fd, undo)

    from pmctl._bridge.links.pump import Pump

    rates = {"bitrate": settings.bit_rate} | (
        {"fd": True, "data_bitrate": settings.data_bit_rate} if fd else {}
    )
    pump = Pump(_open_bus(address, "check the adapter, its driver and the channel", undo, **rates))
    undo.callback(pump.close)
    withhold_from_children(pump.link.fd, undo)
    return Port(
        str(address),
        pump.link,
        size_queue=partial(_bound_queue, pump.socket, 4),
        explain_loss=lambda: pump.failure,
        dropped_downstream=lambda: pump.dropped,
    )


def _open_serial(address: Address, settings: LinkSettings, undo: ExitStack) -> Port:
    import serial

    _claim(address.channel, settings, undo)
    try:
        port = serial.Serial(address.channel, settings.baud_rate)
    except (OSError, ValueError) as error:
        raise LinkError(f"{address} cannot be set up ({error}); check it and link.baud_rate") from None
    _release_later(undo, port.close)
    return Port(str(address), SerialLink(_tune(port, undo)))


def _open_slcan(address: Address, settings: LinkSettings, fd: bool, undo: ExitStack) -> Port:
    path = address.channel.partition("@")[0]  # python-can takes a baud rate after it
    _claim(path, settings, undo)

    # python-can waits 2 s for adapters that restart when they are opened. A pseudo-terminal does not.
    options = {"sleep_after_open": 0} if os.path.realpath(path).startswith("/dev/pts/") else {}
    remedy = "check the adapter and link.bit_rate"
    bus = _open_bus(address, remedy, undo, bitrate=settings.bit_rate, **options)
    descriptor = _tune(bus.serialPortOrig, undo)
    if fd:
        try:
            bus.set_bitrate(settings.bit_rate, settings.data_bit_rate)
        except ValueError as error:
            raise LinkError(f"{address}: {error} Set link.data_bit_rate.") from None
    return Port(str(address), SlcanLink(descriptor))


def _open_socketcan(address: Address, fd: bool, undo: ExitStack) -> Port:
    name = address.channel
    bus = _open_bus(address, f"look for it with `ip link show {name}`; the kernel needs CAN", undo, fd=fd)
    withhold_from_children(bus.fileno(), undo)

    def size_queue(frames: int) -> None:
        _bound_queue(bus.socket, 2, frames)
        if 0 < _interface_number(name, "tx_queue_len") < frames:
            raise LinkError(
                f"{name} cannot queue the {frames} frames of a cycle; "
                f"run `ip link set {name} txqueuelen {2 * frames}`"
            )

    if not _interface_number(name, "flags") & 1:
        raise LinkError(f"{name} is down; run `ip link set {name} up type can bitrate 1000000`, or the like")
    if fd and 0 < _interface_number(name, "mtu") < 72:
        raise LinkError(f"{name} is not set up for CAN-FD; give `ip link set` a dbitrate and `fd on`")
    return Port(str(address), SocketCanLink(bus.fileno()), size_queue=size_queue)


def _open_bus(address: Address, remedy: str, undo: ExitStack, **options: Any) -> Any:
    import can

    if address.interface not in can.VALID_INTERFACES:
        known = ", ".join(sorted(can.VALID_INTERFACES))
        raise InputError(f"python-can has no interface {address.interface!r}; use one of {known}")
    numbered = address.channel.isdecimal() and address.interface != "virtual"
    try:
        bus = can.Bus(int(address.channel) if numbered else address.channel, address.interface, **options)
    except Exception as error:  # each interface raises what its vendor's library does
        raise LinkError(f"{address} cannot be opened ({error}); {remedy}") from None
    _release_later(undo, bus.shutdown)
    return bus


def _claim(path: str, settings: LinkSettings, undo: ExitStack) -> None:
    """A USB port appears only once its device has booted. By default, a wrong path is refused at once."""
    deadline = time.monotonic() + settings.boot_timeout * ("boot_timeout" in settings.model_fields_set)
    while not os.access(path, os.R_OK | os.W_OK) and time.monotonic() < deadline:
        time.sleep(_LOOK_EVERY)
    lock_port(path, undo)


def _tune(port: Any, undo: ExitStack) -> int:
    """Returns the descriptor of a pyserial port."""
    withhold_from_children(port.fileno(), undo)
    with suppress(ValueError, OSError, NotImplementedError):  # only USB converters have a latency timer
        port.set_low_latency_mode(True)

    # At the end, setpoints that are stuck in the port must neither be played later nor keep it from closing.
    port.write_timeout = 0.2
    _release_later(undo, partial(termios.tcflush, port.fileno(), termios.TCOFLUSH))
    return int(port.fileno())


def _release_later(undo: ExitStack, release: Callable[[], None]) -> None:
    def quietly() -> None:
        with suppress(Exception):  # it may be unplugged, and then each library raises its own error
            release()

    undo.callback(quietly)


def _bound_queue(sender: socket.socket, cycles: int, frames: int) -> None:
    """A long queue would play stale setpoints back after an outage."""
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, cycles * frames * _BYTES_A_FRAME)


def _interface_number(name: str, attribute: str) -> int:
    """-1 if the system does not say."""
    try:
        return int(Path("/sys/class/net", name, attribute).read_text(), 0)
    except (OSError, ValueError):
        return -1
