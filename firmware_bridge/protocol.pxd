# The part of the C library that host and device share.
from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t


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

    # Little-endian fields, which the other drives' protocols have too.
    uint16_t get_u16 "pmctl_get_u16" (const uint8_t* at)
    int32_t get_i16 "pmctl_get_i16" (const uint8_t* at)
    uint32_t get_u32 "pmctl_get_u32" (const uint8_t* at)
    float get_f32 "pmctl_get_f32" (const uint8_t* at)
    uint8_t* put_u16 "pmctl_put_u16" (uint8_t* at, uint16_t value)
    uint8_t* put_u32 "pmctl_put_u32" (uint8_t* at, uint32_t value)
    uint8_t* put_f32 "pmctl_put_f32" (uint8_t* at, float value)
