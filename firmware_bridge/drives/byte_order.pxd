# Little-endian fields of a packet.
from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t


cdef extern from "pmctl_protocol.h" nogil:
    uint16_t get_u16 "pmctl_get_u16" (const uint8_t* at)
    int32_t get_i16 "pmctl_get_i16" (const uint8_t* at)
    uint32_t get_u32 "pmctl_get_u32" (const uint8_t* at)
    float get_f32 "pmctl_get_f32" (const uint8_t* at)
    uint8_t* put_u16 "pmctl_put_u16" (uint8_t* at, uint16_t value)
    uint8_t* put_u32 "pmctl_put_u32" (uint8_t* at, uint32_t value)
    uint8_t* put_f32 "pmctl_put_f32" (uint8_t* at, float value)
