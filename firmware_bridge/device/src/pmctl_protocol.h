/* The pmctl protocol's messages and framing, shared by host and device. See docs/reference/protocol.md. */
#ifndef PMCTL_PROTOCOL_H
#define PMCTL_PROTOCOL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    PMCTL_VERSION = 1,
    PMCTL_MAX_AXES = 16,
    PMCTL_CAN_TO_DEVICE = 0x6C0,
    PMCTL_CAN_TO_HOST = 0x6C1,
    PMCTL_COUNTS_AT_LIMIT = 16384 /* the 16-bit fields reach twice max_speed and max_force */
};

/* A message's first byte. */
enum {
    PMCTL_HELLO = 0x01,
    PMCTL_CONFIGURE = 0x02,
    PMCTL_SETPOINT = 0x03,
    PMCTL_IDENTITY = 0x81,
    PMCTL_RECEIPT = 0x82,
    PMCTL_FEEDBACK = 0x83
};

/* Sizes in bytes. */
enum {
    PMCTL_HEADER = 3,
    PMCTL_CONFIGURE_SIZE = PMCTL_HEADER + 37,
    PMCTL_SETPOINT_HEAD = PMCTL_HEADER + 1,
    PMCTL_SETPOINT_AXIS = 8,
    PMCTL_FEEDBACK_HEAD = PMCTL_HEADER + 7,
    PMCTL_FEEDBACK_AXIS = 9,
    PMCTL_FRAMING = 7, /* the CRC, one byte of stuffing, and two delimiters */
    PMCTL_MAX_FRAME = PMCTL_FEEDBACK_HEAD + PMCTL_MAX_AXES * PMCTL_FEEDBACK_AXIS + PMCTL_FRAMING
};

typedef enum { PMCTL_QUERY, PMCTL_OFF, PMCTL_ENABLE, PMCTL_SERVO, PMCTL_FORCE } pmctl_mode;
typedef enum { PMCTL_DISABLED, PMCTL_ENABLED, PMCTL_WATCHDOG, PMCTL_FAULT } pmctl_state;
typedef enum { PMCTL_ACCEPTED, PMCTL_BUSY, PMCTL_INVALID } pmctl_verdict;

typedef enum {
    PMCTL_NO_FAULT,
    PMCTL_AMPLIFIER,
    PMCTL_ENCODER,
    PMCTL_OVERTRAVEL,
    PMCTL_JUMP,
    PMCTL_EMERGENCY,
    PMCTL_UNCONFIGURED
} pmctl_fault;

enum { PMCTL_LOW_SWITCH = 1, PMCTL_HIGH_SWITCH = 2, PMCTL_HOME_SWITCH = 4, PMCTL_ESTOP_SWITCH = 8 };
enum { PMCTL_SENSES_FORCE = 1, PMCTL_HAS_SWITCHES = 2, PMCTL_SWITCHES_POWER = 4, PMCTL_SENSES_FAULTS = 8 };

/* Start it zeroed. */
typedef struct {
    uint8_t bytes[PMCTL_MAX_FRAME];
    size_t length;
    uint32_t damaged; /* frames thrown away */
} pmctl_parser;

/* Takes one received byte. When it ends an intact frame, returns the length of the message, which stands
   in parser->bytes until the next call. Otherwise 0. */
size_t pmctl_parse(pmctl_parser *parser, uint8_t byte);

/* Frames, in place, the message that stands at pmctl_message_in(frame). Returns the frame's length. */
size_t pmctl_frame(uint8_t frame[PMCTL_MAX_FRAME], size_t message_length);

static inline uint8_t *pmctl_message_in(uint8_t *frame) { return frame + 2; }

/* Little-endian fields, on any processor and at any alignment. Each `put` returns the next free place. */

static inline uint16_t pmctl_get_u16(const uint8_t *at) { return (uint16_t)(at[0] | (uint16_t)at[1] << 8); }

static inline int32_t pmctl_get_i16(const uint8_t *at) {
    return (int32_t)(pmctl_get_u16(at) ^ 0x8000u) - INT32_C(0x8000);
}

static inline uint32_t pmctl_get_u32(const uint8_t *at) {
    return pmctl_get_u16(at) | (uint32_t)pmctl_get_u16(at + 2) << 16;
}

typedef union {
    float value;
    uint32_t bits;
} pmctl_binary32;

static inline float pmctl_get_f32(const uint8_t *at) {
    pmctl_binary32 number;
    number.bits = pmctl_get_u32(at);
    return number.value;
}

static inline uint8_t *pmctl_put_u16(uint8_t *at, uint16_t value) {
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
    return at + 2;
}

static inline uint8_t *pmctl_put_u32(uint8_t *at, uint32_t value) {
    return pmctl_put_u16(pmctl_put_u16(at, (uint16_t)value), (uint16_t)(value >> 16));
}

static inline uint8_t *pmctl_put_f32(uint8_t *at, float value) {
    pmctl_binary32 number;
    number.value = value;
    return pmctl_put_u32(at, number.bits);
}

/* Whether `sequence` comes after `other`. Sequence numbers wrap. */
static inline bool pmctl_is_after(uint16_t sequence, uint16_t other) {
    return (uint16_t)(sequence - other - 1u) < 0x7FFFu;
}

#ifdef __cplusplus
}
#endif
#endif
