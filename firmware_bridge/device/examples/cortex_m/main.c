/* Bare metal on Arm's MPS2 board with a Cortex-M3 (AN385), which QEMU emulates. See the Makefile.
   That board has no motors, so three flywheels stand in for them. */
#include "pmctl_device.h"

/* ---- The board ---- */

typedef struct {
    volatile uint32_t data, state, control, interrupts, divider;
} uart_registers;

typedef struct {
    volatile uint32_t control, value, reload;
} timer_registers;

#define UART ((uart_registers *)0x40004000)
#define TIMER ((timer_registers *)0x40000000)

enum { SEND_FULL = 1, RECEIVED = 2, CLOCK_MHZ = 25, TICK = 125 /* us */, AXES = 3 };

static void start_peripherals(void) {
    UART->divider = CLOCK_MHZ; /* 1 Mbit/s */
    UART->control = 3;         /* send and receive */
    (void)UART->data;          /* QEMU passes nothing on before a first read */
    TIMER->reload = TIMER->value = UINT32_MAX;
    TIMER->control = 1;
}

/* The timer counts down, and wraps every 172 s. */
static uint32_t microseconds(void *context) {
    static uint32_t counted = UINT32_MAX, total;
    uint32_t elapsed = (counted - TIMER->value) / CLOCK_MHZ;
    (void)context;
    counted -= elapsed * CLOCK_MHZ;
    return total += elapsed;
}

static uint8_t outbox[256], queued, sent; /* the indices wrap by themselves */

static void send(void *context, const uint8_t *bytes, size_t length) {
    (void)context;
    if ((uint8_t)(queued - sent) + length >= sizeof outbox) return;
    while (length-- > 0) outbox[queued++] = *bytes++;
}

/* ---- The stand-in motors: put your encoders and amplifiers here ---- */

#define INERTIA 5e-4f /* kg m^2 */

static float angle[AXES], speed[AXES], torque[AXES];
static bool powered;

static float read_position(void *context, int axis) {
    (void)context;
    return angle[axis];
}

static void set_force(void *context, int axis, float force) {
    (void)context;
    torque[axis] = force;
}

static void set_power(void *context, bool on) {
    (void)context;
    powered = on;
}

/* One step for each tick, however late that is, so that an emulator's pauses cannot upset them. */
static void turn_flywheels(void) {
    for (int i = 0; i < AXES; i++) {
        speed[i] = powered ? speed[i] + torque[i] / INERTIA * (TICK * 1e-6f) : 0.0f;
        angle[i] += speed[i] * (TICK * 1e-6f);
    }
}

/* ---- The program ---- */

static const pmctl_board board = {
    .read_position = read_position,
    .set_force = set_force,
    .send = send,
    .microseconds = microseconds,
    .set_power = set_power,
    .speed_lag = 0.0f,
};

static void run(void) {
    static pmctl_axis axes[AXES];
    static pmctl_device device;
    start_peripherals();
    pmctl_init(&device, &board, axes, AXES);

    for (uint32_t ticked = 0;;) {
        if (UART->state & RECEIVED) {
            uint8_t byte = (uint8_t)UART->data;
            pmctl_receive(&device, &byte, 1);
        }
        if (sent != queued && !(UART->state & SEND_FULL)) UART->data = outbox[sent++];
        if (microseconds(NULL) - ticked >= TICK) {
            ticked = microseconds(NULL);
            turn_flywheels();
            pmctl_tick(&device);
        }
    }
}

/* ---- Start-up ---- */

extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_top[];

void reset(void) {
    volatile uint32_t *at = data_start;
    for (const uint32_t *from = data_image; at < data_end;) *at++ = *from++;
    while (at < bss_end) *at++ = 0;
    run();
}

/* A crashed program cannot keep the watchdog. */
static void crash(void) {
    set_power(NULL, false);
    for (;;) {}
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void); /* reset, NMI, hard fault */
} vectors = {stack_top, {reset, crash, crash}};
