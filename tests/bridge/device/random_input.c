/* Seeded random input for the device library. test_sanitizers.py builds and runs it. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "pmctl_device.h"

enum { AXES = 6, ROUNDS = 1000000, SETPOINT_SIZE = PMCTL_SETPOINT_HEAD + AXES * PMCTL_SETPOINT_AXIS };

static uint32_t clock_us = 0xFFFF0000; /* it wraps at once */
static float position, forces[AXES];
static long answers, unsafe_forces;
static pmctl_axis axes[AXES];
static pmctl_device device;

static uint32_t below(uint32_t limit) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)((state >> 32) * limit >> 32);
}

static float read_position(void *context, int axis) { return (void)context, (void)axis, position; }
static uint32_t microseconds(void *context) { return (void)context, clock_us; }

static void send(void *context, const uint8_t *bytes, size_t length) {
    (void)context;
    answers += bytes[length - 1] == 0;
}

static void set_force(void *context, int axis, float force) {
    bool is_powered = device.state == PMCTL_ENABLED || device.state == PMCTL_WATCHDOG;
    (void)context;
    forces[axis] = force;
    unsafe_forces += !(fabsf(force) <= (is_powered ? axes[axis].max_force : 0.0f));
}

static size_t make(uint8_t *frame, uint8_t type, uint16_t sequence, const uint8_t *body, size_t size) {
    *pmctl_message_in(frame) = type;
    memcpy(pmctl_put_u16(pmctl_message_in(frame) + 1, sequence), body, size);
    return pmctl_frame(frame, PMCTL_HEADER + size);
}

static void deliver(const uint8_t *bytes, size_t length) {
    pmctl_receive(&device, bytes, length);
    clock_us += 100;
    pmctl_tick(&device);
}

/* A force of `sequence` counts on each axis, and random bits in the fields that this mode ignores. */
static size_t setpoint(uint8_t *frame, pmctl_mode mode, uint16_t sequence) {
    uint8_t body[SETPOINT_SIZE] = {(uint8_t)mode}, *at = body + 1;
    for (int i = 0; i < AXES; i++) {
        at = pmctl_put_f32(at, (float)below(1000) / 1000);
        at = pmctl_put_u16(pmctl_put_u16(at, (uint16_t)below(65536)), sequence % 16384);
    }
    return make(frame, PMCTL_SETPOINT, sequence, body, SETPOINT_SIZE - PMCTL_HEADER);
}

static void configure_and_enable(bool at_random) {
    static const float values[9] = {0.001f, 0.1f, 1, 1, -10, 10, 1, 16384, 2};
    uint8_t frame[PMCTL_MAX_FRAME], body[37];
    for (uint8_t axis = 0; axis < AXES; axis++) {
        body[0] = axis;
        for (int k = 0; k < 9; k++) pmctl_put_f32(body + 1 + 4 * k, values[k]);
        if (at_random && !below(4)) pmctl_put_u32(body + 1 + 4 * below(9), below(UINT32_MAX));
        deliver(frame, make(frame, PMCTL_CONFIGURE, 0, body, sizeof body));
    }
    deliver(frame, setpoint(frame, PMCTL_ENABLE, 0));
}

/* Flips, changes, zeros, bursts, lost and added bytes, and a cut; one to three of them. */
static size_t damage(uint8_t *frame, size_t length) {
    for (uint32_t left = 1 + below(3); left > 0 && length > 1; left--) {
        size_t at = below((uint32_t)length), rest = length - at;
        switch (below(7)) {
        case 0: frame[at] ^= (uint8_t)(1 << below(8)); break;
        case 1: frame[at] = (uint8_t)below(256); break;
        case 2: frame[at] = 0; break;
        case 3: for (size_t i = 0; i < rest && i < 12; i++) frame[at + i] = (uint8_t)below(256); break;
        case 4: memmove(frame + at, frame + at + 1, rest - 1), length--; break;
        case 5: memmove(frame + at + 1, frame + at, rest), frame[at] = (uint8_t)below(256), length++; break;
        default: length = at + 1;
        }
    }
    return length;
}

static bool holds(const uint8_t *bytes, size_t length, const uint8_t *part, size_t part_length) {
    for (size_t at = 0; at + part_length <= length; at++) {
        if (memcmp(bytes + at, part, part_length) == 0) return true;
    }
    return false;
}

static void damaged_frames(void) {
    uint8_t whole[PMCTL_MAX_FRAME], broken[PMCTL_MAX_FRAME];
    long acted_on = 0, missed = 0;
    uint16_t sequence = 0;
    configure_and_enable(false);
    for (long count = 0; count < ROUNDS;) {
        size_t length = setpoint(whole, PMCTL_FORCE, (uint16_t)(sequence + 1));
        memcpy(broken, whole, length);
        size_t broken_length = damage(broken, length);
        if (holds(broken, broken_length, whole + 1, length - 2)) continue; /* only its delimiters were hit */

        /* The zero that begins the next frame is what ends a frame that was cut. */
        length = setpoint(whole, PMCTL_FORCE, sequence += 2);
        long before = answers;
        deliver(broken, broken_length);
        deliver(whole, 1);
        acted_on += answers != before || (count > 0 && forces[0] != (float)((uint16_t)(sequence - 2) % 16384));
        deliver(whole + 1, length - 1);
        missed += answers != before + 1 || forces[AXES - 1] != (float)(sequence % 16384);
        count++;
    }
    printf("%d damaged frames: %ld acted on, %ld whole frames after them missed\n", ROUNDS, acted_on, missed);
}

/* These have a good CRC, so they reach the state machine. */
static void random_messages(void) {
    static const size_t sizes[] = {0, 1, 37, 1 + AXES * 8, 1 + AXES * 8, 151};
    uint8_t frame[PMCTL_MAX_FRAME], body[400];
    int seen[4] = {0};
    for (long count = 0; count < ROUNDS; count++) {
        size_t size = below(100) ? sizes[below(6)] : sizeof body;
        for (size_t i = 0; i < size; i++) body[i] = (uint8_t)below(i ? 256 : 7);
        if (size == sizeof body) deliver(body, size);
        else deliver(frame, make(frame, (uint8_t)below(5), (uint16_t)below(65536), body, size));
        seen[device.state] = 1;
        position = below(300) ? (float)below(100) / 100 : below(2) ? NAN : 3e38f;
        if (!below(100)) clock_us += below(UINT32_MAX);
        if (!below(30)) configure_and_enable(true);
    }
    printf("%d random messages: %d states seen, %ld unsafe forces\n", ROUNDS,
           seen[0] + seen[1] + seen[2] + seen[3], unsafe_forces);
}

int main(void) {
    static const pmctl_board board = {
        .read_position = read_position, .set_force = set_force, .send = send, .microseconds = microseconds};
    if (!pmctl_init(&device, &board, axes, AXES)) return 1;
    damaged_frames();
    random_messages();
    return 0;
}
