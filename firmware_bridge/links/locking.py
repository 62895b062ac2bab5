"""One program for each port and each CAN bus. The kernel frees a lock when its holder ends."""

import errno
import fcntl
import hashlib
import os
import socket
import time
from contextlib import ExitStack, suppress

from pmctl._errors import LinkError

_REMEDIES = {
    errno.ENOENT: "check the cable, and look in /dev/serial/by-id; link.boot_timeout waits for it to appear",
    errno.EACCES: "add your user to the group that owns it, usually dialout",
    errno.EAGAIN: "close the other program",
    errno.EBUSY: "close the other program",
}
_TRIES, _PAUSE = 10, 0.02  # s: a child that was forked just now holds a copy until it first runs

_withheld: dict[int, ExitStack] = {}  # with their owners, so that none is collected and its number reused


def lock_port(path: str, undo: ExitStack) -> None:
    """The lock is on the device itself, so it holds under any name."""
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        undo.callback(os.close, descriptor)
        withhold_from_children(descriptor, undo)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EAGAIN else error.strerror
        remedy = _REMEDIES.get(error.errno or 0, "check the path")
        raise LinkError(f"{path} cannot be opened ({cause}); {remedy}") from None
    undo.callback(_unlock, descriptor)
    if not os.isatty(descriptor):
        raise LinkError(f"{path} is not a serial port; look in /dev/serial/by-id")


def lock_bus(interface: str, channel: str, undo: ExitStack) -> None:
    """For the master of a CAN bus, which any number of programs could open.

    The lock is the name of an abstract socket, which takes no connections. Like a SocketCAN interface,
    it belongs to the network namespace: it holds for all users, and in containers that share the bus.
    """
    digest = hashlib.sha256(os.fsencode(_identity(interface, channel))).hexdigest()
    lock = undo.enter_context(socket.socket(socket.AF_UNIX))
    withhold_from_children(lock.fileno(), undo)
    for _ in range(_TRIES):
        try:
            return lock.bind(f"\0pmctl-bus-{digest}")
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise LinkError(f"can:{interface}:{channel} cannot be locked ({error.strerror})") from None
        time.sleep(_PAUSE)
    raise LinkError(
        f"can:{interface}:{channel} cannot be opened (it is in use); "
        f"close the other program, or the robot that this one has already connected"
    )


def withhold_from_children(descriptor: int, undo: ExitStack) -> None:
    """In a forked child it becomes /dev/null, so that the child can neither keep the port nor write to it."""
    _withheld[descriptor] = undo
    undo.callback(_withheld.pop, descriptor, None)


def _identity(interface: str, channel: str) -> str:
    """The same for all names of one bus."""
    if interface == "virtual":  # it exists only within a process
        return f"virtual:{os.getpid()}:{channel}"
    if interface == "socketcan":
        with suppress(OSError, ValueError):  # an interface can have alternative names
            channel = socket.if_indextoname(socket.if_nametoindex(channel))
    elif channel.startswith(("/", ".")):
        return os.path.realpath(channel.partition("@")[0])
    elif channel.isdecimal():
        channel = str(int(channel))
    return f"{interface}:{channel}"


def _unlock(descriptor: int) -> None:
    """Closing is not enough while another process has a copy of the descriptor."""
    with suppress(OSError):
        fcntl.flock(descriptor, fcntl.LOCK_UN)


def _drop_withheld() -> None:
    if not _withheld:
        return
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in _withheld:
        os.dup2(nowhere, descriptor, inheritable=False)
    os.close(nowhere)


os.register_at_fork(after_in_child=_drop_withheld)
