# The part of the C library that host and device share.
from libc.stdint cimport uint8_t, uint16_t, uint32_t


cdef extern from "pmctl_protocol.h" nogil:
    enum:
        PMCTL_VERSION
        PMCTL_CAN_TO_DEVICE
        PMCTL_CAN_TO_HOST
        PMCTL_COUNTS_AT_LIMIT
        PMCTL_HELLO
        PMCTL_CONFIGURE
        PMCTL_SETPOINT
        PMCTL_IDENTITY
        PMCTL_RECEIPT
        PMCTL_FEEDBACK
        PMCTL_HEADER
        PMCTL_SETPOINT_HEAD
        PMCTL_SETPOINT_AXIS
        PMCTL_FEEDBACK_HEAD
        PMCTL_FEEDBACK_AXIS
        PMCTL_FRAMING
        PMCTL_MAX_FRAME
        PMCTL_QUERY
        PMCTL_OFF
        PMCTL_ENABLE
        PMCTL_SERVO
        PMCTL_FORCE
        PMCTL_DISABLED
        PMCTL_ENABLED
        PMCTL_WATCHDOG
        PMCTL_FAULT
        PMCTL_ACCEPTED

    ctypedef struct pmctl_parser:
        uint8_t* bytes
        uint32_t damaged

    size_t pmctl_parse(pmctl_parser* parser, uint8_t byte)
    size_t pmctl_frame(uint8_t* frame, size_t message_length)
    uint8_t* pmctl_message_in(uint8_t* frame)
    bint pmctl_is_after(uint16_t sequence, uint16_t other)
