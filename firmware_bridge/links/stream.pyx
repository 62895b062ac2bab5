"""Links on a serial port: the bytes themselves, or CAN frames as slcan text."""
cimport cython
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memmove
from posix.unistd cimport read, write

from pmctl._bridge.links.link cimport EXTENDED, FD, MAX_DATA, REMOTE, Link, Packet, fd_code, fd_length

import os


cdef extern from "<sys/ioctl.h>" nogil:
    enum: TIOCOUTQ
    int ioctl(int fd, unsigned long request, ...)


cdef enum:
    BUFFER = 8192
    LONGEST_LINE = 1 + 8 + 1 + 2 * MAX_DATA + 4  # type, id, length, data, and an adapter's timestamp
    BACKLOG = 4                                  # cycles' worth of bytes that may wait in the kernel
    BELL = 7                                     # how an slcan adapter says no

cdef const char* DIGITS = b"0123456789ABCDEF"


cdef class _Stream(Link):
    """A cycle's bytes go out in one write. If that is cut short it is finished later, and the cycles
    meanwhile are dropped whole."""

    cdef uint8_t[BUFFER] outbox, inbox
    cdef int begun, queued, frames  # bytes left of an earlier cycle; bytes in all; frames of this cycle
    cdef int taken, filled
    cdef int most_queued, busy_for  # bytes of the largest cycle; cycles since the kernel had none
    cdef bint is_terminal

    def __init__(self, int fd):
        super().__init__(fd)
        self.is_terminal = os.isatty(fd)

    cdef void _queue(self, const uint8_t* data, int length) noexcept nogil:
        if self.queued + length > BUFFER:
            self.dropped += 1
            return
        memcpy(self.outbox + self.queued, data, length)
        self.queued += length
        self.frames += 1

    cdef void flush(self) noexcept nogil:
        if self.begun:
            self.begun -= self._write(self.begun)
        cdef int fresh = self.queued - self.begun
        if self.begun or self._is_backed_up() or self._write(fresh) == 0:
            self.queued -= fresh
            self.dropped += self.frames
        self.begun, self.frames = self.queued, 0

    cdef int _write(self, int length) noexcept nogil:
        cdef int written = write(self.fd, self.outbox, length) if length else 0
        if written < 0:
            self.note_errno()
            return 0
        self.queued -= written
        memmove(self.outbox, self.outbox + written, self.queued)
        return written

    cdef bint _is_backed_up(self) noexcept nogil:
        """The kernel would take kilobytes more, and play them back when the port recovers."""
        cdef int waiting = 0
        self.most_queued = max(self.most_queued, self.queued)
        if self.is_terminal:
            ioctl(self.fd, TIOCOUTQ, &waiting)

        # USB drivers count whole buffers, so the bytes alone prove nothing.
        self.busy_for = min(self.busy_for + 1, <int>BACKLOG) if waiting else 0
        return self.busy_for == BACKLOG and waiting > BACKLOG * self.most_queued

    cdef bint _refill(self) noexcept nogil:
        # A terminal gives 0 both when idle and when unplugged; the next write tells them apart.
        self.taken, self.filled = 0, read(self.fd, self.inbox, BUFFER)
        if self.filled < 0:
            self.note_errno()
            self.filled = 0
        return self.filled > 0


@cython.final
cdef class SerialLink(_Stream):
    """A frame is any piece of the stream, and has no id."""

    cdef void put(self, const Packet* packet) noexcept nogil:
        self._queue(packet.data, packet.length)

    cdef bint get(self, Packet* packet) noexcept nogil:
        if self.taken == self.filled and not self._refill():
            return False
        packet.id, packet.flags, packet.length = 0, 0, min(self.filled - self.taken, <int>MAX_DATA)
        memcpy(packet.data, self.inbox + self.taken, packet.length)
        self.taken += packet.length
        return True


@cython.final
cdef class SlcanLink(_Stream):
    """A line is a type letter (a capital for a 29-bit id), then id, length code and data in hex."""

    cdef uint8_t[LONGEST_LINE + 1] line
    cdef int length

    cdef void put(self, const Packet* packet) noexcept nogil:
        cdef uint8_t[LONGEST_LINE] line
        cdef int code = fd_code(packet.length), i
        line[0] = c'b' if packet.flags & FD else c'r' if packet.flags & REMOTE else c't'
        if packet.flags & EXTENDED:
            line[0] -= c'a' - c'A'
        cdef uint8_t* at = _put_hex(line + 1, packet.id, 8 if packet.flags & EXTENDED else 3)
        at = _put_hex(at, code, 1)
        for i in range(0 if packet.flags & REMOTE else fd_length(code)):
            at = _put_hex(at, packet.data[i] if i < packet.length else 0, 2)
        at[0] = c'\r'
        self._queue(line, at + 1 - line)

    cdef bint get(self, Packet* packet) noexcept nogil:
        return self._scan(packet) or (self._refill() and self._scan(packet))

    cdef bint _scan(self, Packet* packet) noexcept nogil:
        cdef uint8_t byte
        cdef int length
        while self.taken < self.filled:
            byte = self.inbox[self.taken]
            self.taken += 1
            if byte != c'\r' and byte != c'\n' and byte != BELL:
                if self.length <= LONGEST_LINE:
                    self.line[self.length] = byte
                    self.length += 1
                continue
            length, self.length = self.length, 0
            if byte == BELL:
                self.rejected += 1
            elif length > 1:  # shorter lines are acknowledgements
                if _parse(self.line, length, packet):
                    return True
                self.rejected += 1
        return False


cdef bint _parse(const uint8_t* line, int length, Packet* packet) noexcept nogil:
    cdef uint8_t letter = line[0] | 0x20
    cdef bint extended = letter != line[0], fd = letter == c'b' or letter == c'd', remote = letter == c'r'
    cdef int digits = 8 if extended else 3, i
    if not (fd or remote or letter == c't') or length < digits + 2:
        return False
    for i in range(1, length):
        if _digit(line[i]) < 0:
            return False

    cdef int code = _get_hex(line + 1 + digits, 1)
    packet.id, packet.length = _get_hex(line + 1, digits), 0 if remote else fd_length(code)
    packet.flags = EXTENDED * extended | REMOTE * remote | FD * fd
    cdef int spare = length - (digits + 2 + 2 * packet.length)
    if (spare != 0 and spare != 4) or (code > 8 and not fd) or packet.id >> (29 if extended else 11):
        return False
    for i in range(packet.length):
        packet.data[i] = _get_hex(line + digits + 2 + 2 * i, 2)
    return True


cdef inline int _digit(uint8_t letter) noexcept nogil:
    if c'0' <= letter <= c'9':
        return letter - c'0'
    return (letter | 0x20) - c'a' + 10 if c'a' <= letter | 0x20 <= c'f' else -1


cdef inline uint32_t _get_hex(const uint8_t* at, int digits) noexcept nogil:
    cdef uint32_t value = 0
    cdef int i
    for i in range(digits):
        value = value << 4 | _digit(at[i])
    return value


cdef inline uint8_t* _put_hex(uint8_t* at, uint32_t value, int digits) noexcept nogil:
    cdef int i
    for i in range(digits):
        at[i] = DIGITS[value >> 4 * (digits - 1 - i) & 15]
    return at + digits
