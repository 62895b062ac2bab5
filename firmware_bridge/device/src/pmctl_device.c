#include "pmctl_device.h"

#define MICROSECOND 1e-6f

/* By its bits, so that no compiler flag can optimise the test away. */
static bool is_finite(float value) {
    pmctl_binary32 number;
    number.value = value;
    return (number.bits & UINT32_C(0x7F800000)) != UINT32_C(0x7F800000);
}

static float clamp(float value, float lowest, float highest) {
    return value < lowest ? lowest : value > highest ? highest : value;
}

static uint32_t now(const pmctl_device *device) {
    return device->board->microseconds(device->board->context);
}

/* ---- States ---- */

static bool is_powered(pmctl_state state) { return state == PMCTL_ENABLED || state == PMCTL_WATCHDOG; }

static void apply_power(pmctl_device *device) {
    const pmctl_board *board = device->board;
    if (!is_powered(device->state)) {
        for (int i = 0; i < device->axis_count; i++) {
            board->set_force(board->context, i, device->axes[i].force = 0.0f);
        }
    }
    if (board->set_power) board->set_power(board->context, is_powered(device->state));
}

static void enter(pmctl_device *device, pmctl_state state) {
    bool power_changes = is_powered(state) != is_powered(device->state);

    /* A setpoint left over in some queue must never enable the device again. */
    if (state != PMCTL_ENABLED) device->configured = 0;
    device->state = state;
    if (power_changes) apply_power(device);
}

static void trip(pmctl_device *device, pmctl_axis *axis, pmctl_fault fault) {
    if (axis->fault == PMCTL_NO_FAULT) axis->fault = (uint8_t)fault;
    enter(device, PMCTL_FAULT);
}

static void clear_faults(pmctl_device *device) {
    for (int i = 0; i < device->axis_count; i++) device->axes[i].fault = PMCTL_NO_FAULT;
    if (device->state == PMCTL_FAULT) enter(device, PMCTL_DISABLED);
}

/* ---- The servo ---- */

/* Returns what is wrong with the axis now. */
static pmctl_fault sense(const pmctl_board *board, int index, pmctl_axis *axis, float interval) {
    float position = board->read_position(board->context, index);
    axis->switches = board->read_switches ? (uint8_t)(board->read_switches(board->context, index) & 15) : 0;

    /* A first-order filter on the difference, valid for any interval. */
    float span = board->speed_lag + interval;
    if (span > 0.0f) axis->speed += (position - axis->position - axis->speed * interval) / span;
    if (!is_finite(axis->speed)) axis->speed = 0.0f;
    axis->position = position;

    if (!is_finite(position)) return PMCTL_ENCODER;
    if (axis->switches & PMCTL_ESTOP_SWITCH) return PMCTL_EMERGENCY;
    if (board->read_fault && board->read_fault(board->context, index)) return PMCTL_AMPLIFIER;
    if (position < axis->lowest - axis->max_error || position > axis->highest + axis->max_error) {
        return PMCTL_OVERTRAVEL;
    }
    return PMCTL_NO_FAULT;
}

/* Seconds since the setpoint in force was due. */
static float setpoint_age(const pmctl_device *device) {
    return (float)(device->sampled - device->arrived) * MICROSECOND + device->lateness;
}

/* A setpoint moves on at its speed until the next comes, but only until some axis is max_error from it, and
   for half the watchdog's time at most. One time for all axes keeps the tool on the tangent of its path.
   Two lost setpoints are always bridged. */
static float reach_of(const pmctl_device *device) {
    float longest = 0.5f * MICROSECOND * (float)device->watchdog, seconds = longest;
    for (int i = 0; i < device->axis_count; i++) {
        const pmctl_axis *axis = &device->axes[i];
        float speed = axis->goal_speed < 0.0f ? -axis->goal_speed : axis->goal_speed;
        if (speed * seconds > axis->max_error) seconds = axis->max_error / speed;
    }
    if (seconds < 3.0f * device->period) seconds = 3.0f * device->period;
    return clamp(device->lateness + seconds, 0.0f, longest);
}

static void drive(pmctl_device *device) {
    const pmctl_board *board = device->board;
    float reach = device->reach, age = setpoint_age(device);
    for (int i = 0; i < device->axis_count; i++) {
        pmctl_axis *axis = &device->axes[i];
        float force = axis->feedforward;
        if (device->servo) {
            float wanted = axis->goal + axis->goal_speed * clamp(age, 0.0f, reach);
            float goal = clamp(wanted, axis->lowest, axis->highest);
            float goal_speed = age < reach && goal == wanted ? axis->goal_speed : 0.0f;
            force += axis->kp * (goal - axis->position) + axis->kd * (goal_speed - axis->speed);
        }
        axis->force = is_finite(force) ? clamp(force, -axis->max_force, axis->max_force) : 0.0f;
        board->set_force(board->context, i, axis->force);
    }
}

static void hold_here(pmctl_device *device) {
    for (int i = 0; i < device->axis_count; i++) {
        device->axes[i].goal = device->axes[i].position;
        device->axes[i].goal_speed = 0.0f;
    }
    device->servo = true;
}

/* A force without feedback would run away, so the servo takes over until the next setpoint comes.
   Cutting the force would drop the platform, so the watchdog holds it where it is. */
static void keep_watchdog(pmctl_device *device) {
    if (device->state != PMCTL_ENABLED) return;
    bool has_expired = device->sampled - device->arrived >= device->watchdog;
    if (!device->servo && (has_expired || setpoint_age(device) >= device->reach)) hold_here(device);
    if (!has_expired) return;

    /* An axis within max_error keeps its goal: a new one would add the servo's offset a second time. */
    for (int i = 0; i < device->axis_count; i++) {
        pmctl_axis *axis = &device->axes[i];
        float goal = axis->goal + axis->goal_speed * device->reach, error = goal - axis->position;
        axis->goal = error >= -axis->max_error && error <= axis->max_error ? goal : axis->position;
        axis->goal_speed = 0.0f;
    }
    enter(device, PMCTL_WATCHDOG);
}

/* ---- Messages out ---- */

static uint8_t *begin(uint8_t *frame, uint8_t type, uint16_t sequence) {
    *pmctl_message_in(frame) = type;
    return pmctl_put_u16(pmctl_message_in(frame) + 1, sequence);
}

static void send(const pmctl_device *device, uint8_t *frame, const uint8_t *end) {
    size_t length = pmctl_frame(frame, (size_t)(end - pmctl_message_in(frame)));
    device->board->send(device->board->context, frame, length);
}

static uint8_t *put_counts(uint8_t *at, float value, float limit) {
    float counts = limit > 0.0f && is_finite(value) ? value / limit * PMCTL_COUNTS_AT_LIMIT : 0.0f;
    counts = clamp(counts, -32767.0f, 32767.0f);
    return pmctl_put_u16(at, (uint16_t)(int32_t)(counts + (counts < 0.0f ? -0.5f : 0.5f)));
}

static void send_feedback(pmctl_device *device) {
    const pmctl_board *board = device->board;
    uint8_t frame[PMCTL_MAX_FRAME], *at = begin(frame, PMCTL_FEEDBACK, device->feedback_sequence);
    float age = device->state == PMCTL_ENABLED ? setpoint_age(device) / MICROSECOND : 0.0f;
    *at++ = (uint8_t)device->state;
    at = pmctl_put_u32(at, device->sampled);
    at = pmctl_put_u16(at, (uint16_t)clamp(age + 0.5f, 0.0f, 65535.0f));
    for (int i = 0; i < device->axis_count; i++) {
        const pmctl_axis *axis = &device->axes[i];
        at = pmctl_put_f32(at, axis->position);
        at = put_counts(at, axis->speed, axis->max_speed);
        at = put_counts(at, board->read_force ? board->read_force(board->context, i) : axis->force,
                        axis->max_force);
        *at++ = (uint8_t)(axis->fault << 4 | axis->switches);
    }
    send(device, frame, at);
}

/* ---- Messages in ---- */

static void on_hello(pmctl_device *device, uint16_t sequence) {
    const pmctl_board *board = device->board;
    uint8_t frame[PMCTL_MAX_FRAME], *at = begin(frame, PMCTL_IDENTITY, sequence);
    *at++ = PMCTL_VERSION;
    *at++ = (uint8_t)device->axis_count;
    at = pmctl_put_u16(at, (uint16_t)((board->read_force ? PMCTL_SENSES_FORCE : 0) |
                                      (board->read_switches ? PMCTL_HAS_SWITCHES : 0) |
                                      (board->set_power ? PMCTL_SWITCHES_POWER : 0) |
                                      (board->read_fault ? PMCTL_SENSES_FAULTS : 0)));
    *at++ = (uint8_t)device->state;
    send(device, frame, at);
}

static pmctl_verdict configure(pmctl_device *device, const uint8_t *body) {
    enum { PERIOD, WATCHDOG, KP, KD, LOWEST, HIGHEST, MAX_SPEED, MAX_FORCE, MAX_ERROR, COUNT };
    float value[COUNT];
    if (device->state == PMCTL_ENABLED) return PMCTL_BUSY;
    for (int i = 0; i < COUNT; i++) {
        value[i] = pmctl_get_f32(body + 1 + 4 * i);
        if (!is_finite(value[i])) return PMCTL_INVALID;
    }
    if (body[0] >= device->axis_count || value[PERIOD] <= 0.0f || value[WATCHDOG] <= value[PERIOD] ||
        value[WATCHDOG] > 60.0f || value[KP] < 0.0f || value[KD] < 0.0f || value[LOWEST] >= value[HIGHEST] ||
        value[MAX_SPEED] <= 0.0f || value[MAX_FORCE] <= 0.0f || value[MAX_ERROR] <= 0.0f) {
        return PMCTL_INVALID;
    }

    pmctl_axis *axis = &device->axes[body[0]];
    clear_faults(device);
    device->period = value[PERIOD];
    device->watchdog = (uint32_t)(value[WATCHDOG] / MICROSECOND + 0.5f);
    axis->kp = value[KP];
    axis->kd = value[KD];
    axis->lowest = value[LOWEST];
    axis->highest = value[HIGHEST];
    axis->max_speed = value[MAX_SPEED];
    axis->max_force = value[MAX_FORCE];
    axis->max_error = value[MAX_ERROR];
    device->configured |= (uint16_t)(1u << body[0]);
    return PMCTL_ACCEPTED;
}

static void on_configure(pmctl_device *device, uint16_t sequence, const uint8_t *body) {
    uint8_t frame[PMCTL_MAX_FRAME], *at = begin(frame, PMCTL_RECEIPT, sequence);
    *at++ = body[0];
    *at++ = (uint8_t)configure(device, body);
    send(device, frame, at);
}

static void enable(pmctl_device *device, const uint8_t *goals) {
    uint16_t configured = device->configured;
    for (int i = 0; i < device->axis_count; i++) {
        pmctl_axis *axis = &device->axes[i];
        pmctl_fault fault = sense(device->board, i, axis, 0.0f);
        float jump = pmctl_get_f32(goals + PMCTL_SETPOINT_AXIS * i) - axis->position;
        if (!(configured >> i & 1)) {
            trip(device, axis, PMCTL_UNCONFIGURED);
        } else if (fault != PMCTL_NO_FAULT) {
            trip(device, axis, fault);
        } else if (jump < -axis->max_error || jump > axis->max_error) {
            trip(device, axis, PMCTL_JUMP);
        }
    }
    if (device->state != PMCTL_FAULT) enter(device, PMCTL_ENABLED);
}

/* Setpoints leave the host on its ticks, and the link delays each by a different amount. The quickest
   defines when they are due, so that jitter does not shake the path. The schedule gives way by up to
   1/64 of a period each time, which absorbs any drift between the two clocks. */
static float lateness_of(const pmctl_device *device, uint16_t sequence, uint32_t time) {
    float lateness = device->lateness - clamp(device->lateness, 0.0f, device->period) / 64.0f +
                     (float)(time - device->arrived) * MICROSECOND -
                     (float)(uint16_t)(sequence - device->sequence) * device->period;
    return lateness > 0.0f ? lateness : 0.0f;
}

/* All axes change at once, since no tick can run meanwhile. */
static void adopt(pmctl_device *device, uint16_t sequence, const uint8_t *goals, bool is_first) {
    uint32_t time = now(device);
    device->lateness = is_first ? 0.0f : lateness_of(device, sequence, time);
    device->arrived = time;
    device->sequence = sequence;
    for (int i = 0; i < device->axis_count; i++, goals += PMCTL_SETPOINT_AXIS) {
        pmctl_axis *axis = &device->axes[i];
        axis->goal = pmctl_get_f32(goals);
        axis->goal_speed = (float)pmctl_get_i16(goals + 4) * (axis->max_speed / PMCTL_COUNTS_AT_LIMIT);
        axis->feedforward = (float)pmctl_get_i16(goals + 6) * (axis->max_force / PMCTL_COUNTS_AT_LIMIT);
    }
    device->reach = reach_of(device);
}

static void on_setpoint(pmctl_device *device, uint16_t sequence, const uint8_t *body) {
    const uint8_t mode = body[0], *goals = body + 1;
    bool was_enabled = device->state == PMCTL_ENABLED;
    if (mode > PMCTL_FORCE || (was_enabled && !pmctl_is_after(sequence, device->sequence))) return;
    for (int i = 0; i < device->axis_count; i++) {
        if (!is_finite(pmctl_get_f32(goals + PMCTL_SETPOINT_AXIS * i))) return;
    }
    device->feedback_wanted = true;
    device->feedback_sequence = sequence;

    if (mode == PMCTL_OFF && device->state != PMCTL_FAULT) enter(device, PMCTL_DISABLED);
    if (mode == PMCTL_ENABLE && (device->state == PMCTL_DISABLED || (!was_enabled && device->configured))) {
        enable(device, goals);
    }
    if (mode >= PMCTL_ENABLE && device->state == PMCTL_ENABLED) {
        device->servo = mode != PMCTL_FORCE;
        adopt(device, sequence, goals, !was_enabled);
    }
}

/* ---- Entry points ---- */

static void zero(void *memory, size_t size) {
    for (volatile uint8_t *at = (uint8_t *)memory; size > 0; size--) *at++ = 0; /* volatile: no memset call */
}

bool pmctl_init(pmctl_device *device, const pmctl_board *board, pmctl_axis *axes, int axis_count) {
    if (axis_count < 1 || axis_count > PMCTL_MAX_AXES || !board->read_position || !board->set_force ||
        !board->send || !board->microseconds || !(board->speed_lag >= 0.0f)) {
        return false;
    }
    zero(device, sizeof *device);
    zero(axes, (size_t)axis_count * sizeof *axes);
    device->board = board;
    device->axes = axes;
    device->axis_count = axis_count;
    device->sampled = now(device);
    for (int i = 0; i < axis_count; i++) axes[i].position = board->read_position(board->context, i);
    apply_power(device);
    return true;
}

void pmctl_receive(pmctl_device *device, const uint8_t *bytes, size_t length) {
    const uint8_t *message = device->parser.bytes;
    const size_t setpoint_size = PMCTL_SETPOINT_HEAD + PMCTL_SETPOINT_AXIS * (size_t)device->axis_count;
    for (size_t i = 0; i < length; i++) {
        size_t size = pmctl_parse(&device->parser, bytes[i]);
        if (size == 0) continue;

        uint16_t sequence = pmctl_get_u16(message + 1);
        if (message[0] == PMCTL_SETPOINT && size == setpoint_size) {
            on_setpoint(device, sequence, message + PMCTL_HEADER);
        } else if (message[0] == PMCTL_CONFIGURE && size == PMCTL_CONFIGURE_SIZE) {
            on_configure(device, sequence, message + PMCTL_HEADER);
        } else if (message[0] == PMCTL_HELLO) {
            on_hello(device, sequence);
        }
    }
}

void pmctl_tick(pmctl_device *device) {
    uint32_t time = now(device);
    float interval = (float)(time - device->sampled) * MICROSECOND;
    device->sampled = time;
    for (int i = 0; i < device->axis_count; i++) {
        pmctl_fault fault = sense(device->board, i, &device->axes[i], interval);
        if (fault != PMCTL_NO_FAULT && is_powered(device->state)) trip(device, &device->axes[i], fault);
    }
    keep_watchdog(device);
    if (is_powered(device->state)) drive(device);
    if (device->feedback_wanted) send_feedback(device);
    device->feedback_wanted = false;
}
