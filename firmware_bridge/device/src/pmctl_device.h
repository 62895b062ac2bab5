/* The device side of pmctl: portable C99 with no heap and no C library. See docs/how-to/firmware.md.

   Units are the motor's: rad, rad/s and N m at its shaft; m, m/s and N for a linear motor.
   Call all functions from one context, or keep them from interrupting one another. */
#ifndef PMCTL_DEVICE_H
#define PMCTL_DEVICE_H

#include "pmctl_protocol.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What your board supplies. No function may block. Later versions add members only at the end. */
typedef struct {
    float (*read_position)(void *context, int axis); /* not wrapped; NaN if the encoder has failed */
    void (*set_force)(void *context, int axis, float force);
    void (*send)(void *context, const uint8_t *bytes, size_t length); /* one frame; drop it if it won't fit */
    uint32_t (*microseconds)(void *context);                          /* may wrap */

    /* Each of these may be NULL. */
    void (*set_power)(void *context, bool on);         /* enable the amplifiers and lift the brakes */
    float (*read_force)(void *context, int axis);      /* without it, the commanded force is reported */
    uint8_t (*read_switches)(void *context, int axis); /* PMCTL_..._SWITCH bits */
    bool (*read_fault)(void *context, int axis);       /* the amplifier's fault line */

    float speed_lag; /* s: the time constant of the speed estimate; a few ticks suit most encoders */
    void *context;
} pmctl_board;

/* The members of the next two types are private, but for `state`. */
typedef struct {
    float kp, kd, lowest, highest, max_speed, max_force, max_error;
    float goal, goal_speed, feedforward;
    float position, speed, force;
    uint8_t switches, fault;
} pmctl_axis;

typedef struct {
    pmctl_state state;
    const pmctl_board *board;
    pmctl_axis *axes;
    int axis_count;
    uint16_t configured; /* a bit for each axis; cleared whenever the device stops being enabled */
    float period;        /* s */
    uint32_t watchdog;   /* us */

    bool servo;
    uint16_t sequence;   /* of the setpoint in force */
    uint32_t arrived;    /* when it came */
    float lateness;      /* s: how long after its due time that was */
    float reach;         /* s after its due time, when it stops moving on */

    uint32_t sampled;    /* when the encoders were last read */
    bool feedback_wanted;
    uint16_t feedback_sequence;
    pmctl_parser parser;
} pmctl_device;

/* `board`, and `axes` with room for axis_count (1 to PMCTL_MAX_AXES), must outlive the device.
   It starts disabled, with no force. False if an argument is wrong; then call nothing else. */
bool pmctl_init(pmctl_device *device, const pmctl_board *board, pmctl_axis *axes, int axis_count);

/* Pass on whatever has been received, in pieces of any size. On CAN: the data of PMCTL_CAN_TO_DEVICE. */
void pmctl_receive(pmctl_device *device, const uint8_t *bytes, size_t length);

/* Reads the encoders, keeps the watchdog, sets the forces and answers the host.
   Call it at several kHz, and at least as often as the host cycles. The interval need not be even. */
void pmctl_tick(pmctl_device *device);

#ifdef __cplusplus
}
#endif
#endif
