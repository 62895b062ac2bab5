from libc.stdint cimport uint8_t, uint32_t


cdef enum:
    EXTENDED = 1
    REMOTE = 2
    FD = 4
    MAX_DATA = 64
    BUS_OFF = -1  # a value of Link.error


cdef struct Packet:  # a Frame as the cycle sees it
    uint32_t id
    int flags
    int length
    uint8_t data[MAX_DATA]


cdef class Link:
    cdef readonly int fd, error
    cdef readonly long dropped, rejected

    cdef void put(self, const Packet* packet) noexcept nogil
    cdef void flush(self) noexcept nogil
    cdef bint get(self, Packet* packet) noexcept nogil
    cdef void note_errno(self) noexcept nogil


cdef inline int fd_length(int code) noexcept nogil:
    """The bytes that a CAN-FD length code stands for."""
    return code if code <= 8 else 4 * (code - 6) if code <= 12 else 16 * (code - 11)


cdef inline int fd_code(int length) noexcept nogil:
    cdef int code = 0
    while fd_length(code) < length:
        code += 1
    return code


cdef inline void pad(Packet* packet, uint8_t filler) noexcept nogil:
    """To the next length that CAN-FD has."""
    cdef int length = fd_length(fd_code(packet.length))
    while packet.length < length:
        packet.data[packet.length] = filler
        packet.length += 1
