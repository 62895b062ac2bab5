"""A frame as Python sees it, and the time that it takes on the wire."""

from dataclasses import dataclass
from typing import NamedTuple

from pmctl._bridge.settings import LinkSettings

FD_LENGTHS = (*range(9), 12, 16, 20, 24, 32, 48, 64)


def padded_length(size: int) -> int:
    """The next length that CAN-FD has."""
    return next(length for length in FD_LENGTHS if length >= size)


class Frame(NamedTuple):
    """A CAN frame, or a piece of a serial stream."""

    id: int
    """The CAN id. A serial line ignores it."""
    data: bytes = b""
    """The payload."""
    extended: bool = False
    """Whether the id has 29 bits."""
    remote: bool = False
    """Whether it is a remote transmission request."""
    fd: bool = False
    """Whether it is a CAN-FD frame, with bit rate switching."""


@dataclass(frozen=True)
class Medium:
    settings: LinkSettings
    is_serial: bool
    """A serial line carries both directions at once. A CAN bus carries one frame at a time."""

    def seconds(self, frame: Frame) -> float:
        """On CAN: with worst-case bit stuffing, and the gap that follows."""
        size, rates = len(frame.data), self.settings
        if self.is_serial:
            return 10 * size / rates.baud_rate
        if not frame.fd:
            return (55 + 25 * frame.extended + 10 * size) / rates.bit_rate
        size = padded_length(size)
        fast_bits = 10 * size + 33 + frame.extended + 5 * (size > 16)
        return (34 + 23 * frame.extended) / rates.bit_rate + fast_bits / rates.data_bit_rate
