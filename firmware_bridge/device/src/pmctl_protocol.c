/* A frame is a zero, then the message and its CRC-32 with their zeros stuffed away (COBS), then a zero.
   The leading zero lets a frame through even if the end of the one before it was lost. */
#include "pmctl_protocol.h"

enum { CRC_SIZE = 4 };

/* The CRC of Ethernet and zlib, with a table for each half of a byte: they fit the smallest microcontroller. */
static uint32_t crc32_of(const uint8_t *bytes, size_t length) {
    static const uint32_t low[16] = {
        0x00000000, 0x77073096, 0xEE0E612C, 0x990951BA, 0x076DC419, 0x706AF48F, 0xE963A535, 0x9E6495A3,
        0x0EDB8832, 0x79DCB8A4, 0xE0D5E91E, 0x97D2D988, 0x09B64C2B, 0x7EB17CBD, 0xE7B82D07, 0x90BF1D91,
    };
    static const uint32_t high[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4, 0x4DB26158, 0x5005713C,
        0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C, 0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
    };
    uint32_t crc = 0xFFFFFFFF;
    for (size_t i = 0; i < length; i++) {
        crc ^= bytes[i];
        crc = crc >> 8 ^ low[crc & 15] ^ high[crc >> 4 & 15];
    }
    return ~crc;
}

size_t pmctl_frame(uint8_t frame[PMCTL_MAX_FRAME], size_t message_length) {
    uint8_t *message = pmctl_message_in(frame);
    uint8_t *end = pmctl_put_u32(message + message_length, crc32_of(message, message_length));

    /* Each zero becomes the distance to the next. No frame is long enough for that to overflow. */
    uint8_t *next_zero = end;
    frame[0] = frame[1] = *end = 0;
    for (uint8_t *at = end - 1; at > frame; at--) {
        if (*at == 0) {
            *at = (uint8_t)(next_zero - at);
            next_zero = at;
        }
    }
    return message_length + PMCTL_FRAMING;
}

/* Restores the zeros, and drops the first byte. False if the distances do not lead to the end. */
static bool unstuff(uint8_t *bytes, size_t length) {
    size_t next_zero = bytes[0];
    for (size_t i = 1; i < length; i++) {
        bytes[i - 1] = i == next_zero ? 0 : bytes[i];
        if (i == next_zero) next_zero += bytes[i];
    }
    return next_zero == length;
}

size_t pmctl_parse(pmctl_parser *parser, uint8_t byte) {
    size_t length = parser->length;
    if (byte != 0) {
        if (length < PMCTL_MAX_FRAME) parser->bytes[parser->length++] = byte;
        return 0;
    }
    parser->length = 0;
    if (length == 0) return 0;

    if (length >= 1 + PMCTL_HEADER + CRC_SIZE && length < PMCTL_MAX_FRAME && unstuff(parser->bytes, length)) {
        length -= 1 + CRC_SIZE;
        if (crc32_of(parser->bytes, length) == pmctl_get_u32(parser->bytes + length)) return length;
    }
    parser->damaged++;
    return 0;
}
