"""The real C library, running on the emulator's machine."""
cimport cython
from libc.math cimport llround
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._bridge.emulator.machine cimport Coupling, PowerStage, coupling, shaft_position


cdef extern from "pmctl_device.h":
    ctypedef bint cbool "bool"

    ctypedef struct pmctl_board:
        float (*read_position)(void*, int) noexcept
        void (*set_force)(void*, int, float) noexcept
        void (*send)(void*, const uint8_t*, size_t) noexcept
        uint32_t (*microseconds)(void*) noexcept
        void (*set_power)(void*, cbool) noexcept
        float (*read_force)(void*, int) noexcept
        uint8_t (*read_switches)(void*, int) noexcept
        cbool (*read_fault)(void*, int) noexcept
        float speed_lag
        void* context

    ctypedef struct pmctl_axis:
        pass

    ctypedef struct pmctl_device:
        int state

    bint pmctl_init(pmctl_device* device, const pmctl_board* board, pmctl_axis* axes, int axis_count)
    void pmctl_receive(pmctl_device* device, const uint8_t* data, size_t length)
    void pmctl_tick(pmctl_device* device)


cdef enum:
    OUTBOX = 1024


@cython.final
cdef class Firmware(PowerStage):
    """A microcontroller that runs the library in firmware_bridge/device."""

    cdef pmctl_board board
    cdef pmctl_device device
    cdef pmctl_axis[MAX_AXES] axes
    cdef Coupling[MAX_AXES] couplings
    cdef int count, sent
    cdef double booted
    cdef uint8_t[OUTBOX] outbox
    cdef public int switches, failed_amplifier

    def __init__(self, machine, nodes, double speed_lag):
        super().__init__(machine)
        if not 0 < len(nodes) <= MAX_AXES:
            raise ValueError(f"a device takes 1 to {MAX_AXES} axes")
        self.count, self.failed_amplifier = len(nodes), -1
        for i, node in enumerate(nodes):
            self.couplings[i] = coupling(node, node.actuator.ratio)
        self.board = pmctl_board(
            _read_position, _set_force, _send, _microseconds, _set_power, _read_force, _read_switches,
            _read_fault, speed_lag, <void*>self,
        )
        self.boot()

    @property
    def state(self):
        return ("disabled", "enabled", "watchdog", "fault")[self.device.state]

    def boot(self):
        self.booted = self.machine.time
        pmctl_init(&self.device, &self.board, self.axes, self.count)

    def receive(self, bytes data):
        """Returns what the device sends in answer."""
        self.sent = 0
        pmctl_receive(&self.device, data, len(data))
        pmctl_tick(&self.device)
        return self.outbox[:self.sent]

    cdef void tick(self) noexcept:
        pmctl_tick(&self.device)


cdef float _read_position(void* context, int i) noexcept:
    cdef Firmware board = <Firmware>context
    return shaft_position(&board.couplings[i], board.machine)


cdef float _read_force(void* context, int i) noexcept:
    cdef Firmware board = <Firmware>context
    return board.machine.plant.sensed.tau[board.couplings[i].axis] / board.couplings[i].ratio


cdef void _set_force(void* context, int i, float force) noexcept:
    cdef Firmware board = <Firmware>context
    board.machine.demand[board.couplings[i].axis] = force * board.couplings[i].ratio


cdef void _send(void* context, const uint8_t* data, size_t length) noexcept:
    cdef Firmware board = <Firmware>context
    if board.sent + length <= <size_t>OUTBOX:
        memcpy(board.outbox + board.sent, data, length)
        board.sent += length


cdef uint32_t _microseconds(void* context) noexcept:
    cdef Firmware board = <Firmware>context
    return <uint32_t>llround(1e6 * (board.machine.time - board.booted))


cdef void _set_power(void* context, cbool on) noexcept:
    (<Firmware>context).powered = on


cdef uint8_t _read_switches(void* context, int i) noexcept:
    cdef Firmware board = <Firmware>context
    return board.switches | <int>board.machine.plant.sensed.switches[board.couplings[i].axis]


cdef cbool _read_fault(void* context, int i) noexcept:
    return (<Firmware>context).failed_amplifier == i
