"""A link on a socket that carries Linux's CAN frames: a raw CAN socket, or one end of a socket pair."""
cimport cython
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memset
from posix.unistd cimport read, write

from pmctl._bridge.links.link cimport BUS_OFF, EXTENDED, FD, MAX_DATA, REMOTE, Link, Packet, pad


cdef struct KernelFrame:  # canfd_frame; a can_frame is its first 16 bytes
    uint32_t id
    uint8_t length
    uint8_t fd_flags
    uint8_t reserved[2]
    uint8_t data[MAX_DATA]


cdef enum:
    CLASSIC_SIZE = 16
    FD_SIZE = 72
    SWITCH_BIT_RATE = 1
    MOST_SKIPPED = 64

cdef uint32_t EXTENDED_ID = 0x80000000U, REMOTE_ID = 0x40000000U, ERROR_ID = 0x20000000U
cdef uint32_t BUS_OFF_CLASS = 0x40


@cython.final
cdef class SocketCanLink(Link):
    cdef void put(self, const Packet* packet) noexcept nogil:
        cdef KernelFrame frame
        cdef Packet padded = packet[0]
        pad(&padded, 0)
        memset(&frame, 0, sizeof(frame))
        frame.id = packet.id | (EXTENDED_ID if packet.flags & EXTENDED else 0)
        frame.id |= REMOTE_ID if packet.flags & REMOTE else 0
        frame.length, frame.fd_flags = padded.length, SWITCH_BIT_RATE if packet.flags & FD else 0
        memcpy(frame.data, padded.data, padded.length)
        if write(self.fd, &frame, FD_SIZE if packet.flags & FD else CLASSIC_SIZE) < 0:
            self.note_errno()
            self.dropped += 1

    cdef bint get(self, Packet* packet) noexcept nogil:
        cdef KernelFrame frame
        cdef ssize_t size
        for _ in range(MOST_SKIPPED):
            size = read(self.fd, &frame, FD_SIZE)
            if size <= 0:
                if size < 0:
                    self.note_errno()
                return False
            if (size != CLASSIC_SIZE and size != FD_SIZE) or frame.length > size - 8:
                self.rejected += 1
            elif frame.id & ERROR_ID:  # its class bits would pass for a drive's id
                self.rejected += 1
                if frame.id & BUS_OFF_CLASS and self.error == 0:
                    self.error = BUS_OFF
            else:
                packet.id = frame.id & (ERROR_ID - 1)
                packet.flags = FD if size == FD_SIZE else 0
                packet.flags |= EXTENDED if frame.id & EXTENDED_ID else 0
                packet.flags |= REMOTE if frame.id & REMOTE_ID else 0
                packet.length = 0 if frame.id & REMOTE_ID else frame.length
                memcpy(packet.data, frame.data, packet.length)
                return True
        return False
