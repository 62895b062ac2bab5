"""What every link offers a cycle: put, flush and get, none of which waits."""
from libc.errno cimport EAGAIN, EINTR, ENOBUFS, errno
from libc.string cimport memcpy

import os

from pmctl._bridge.links.frame import Frame


cdef class Link:
    """A frame that cannot go out now is dropped, never kept for later: by then it would be stale.

    `dropped` counts those, and `rejected` what came in malformed. `error` is the first errno that means
    the link is lost. The descriptor stays its owner's.
    """

    def __init__(self, int fd):
        os.set_blocking(fd, False)
        self.fd = fd

    @property
    def loss(self):
        """Why the link is lost, in words, or None."""
        if self.error == BUS_OFF:
            return "the CAN controller went bus-off; check the bit rate, wiring and termination"
        return f"{os.strerror(self.error)}; check the cable and the interface" if self.error else None

    def send(self, *frames):
        cdef Packet packet
        for frame in frames:
            data = bytes(frame.data)
            if len(data) > MAX_DATA:
                raise ValueError(f"a frame holds at most {MAX_DATA} bytes")
            packet.id, packet.length = frame.id, len(data)
            packet.flags = EXTENDED * frame.extended | REMOTE * frame.remote | FD * frame.fd
            memcpy(packet.data, <const char*>data, packet.length)
            self.put(&packet)
        self.flush()

    def receive(self, int most=512):
        cdef Packet packet
        frames = []
        while len(frames) < most and self.get(&packet):
            kind = packet.flags & EXTENDED != 0, packet.flags & REMOTE != 0, packet.flags & FD != 0
            frames.append(Frame(packet.id, packet.data[:packet.length], *kind))
        return frames

    cdef void put(self, const Packet* packet) noexcept nogil:
        pass

    cdef void flush(self) noexcept nogil:
        """Ends a cycle's frames."""

    cdef bint get(self, Packet* packet) noexcept nogil:
        """False if nothing is waiting. Each call does a bounded amount of work."""
        return False

    cdef void note_errno(self) noexcept nogil:
        if self.error == 0 and errno != EAGAIN and errno != ENOBUFS and errno != EINTR:
            self.error = errno
