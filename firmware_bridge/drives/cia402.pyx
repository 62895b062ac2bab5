"""CiA 402 drives on CANopen, in cyclic synchronous position (CSP) or torque (CST) mode."""
cimport cython
from libc.math cimport M_PI
from libc.stdint cimport int32_t, uint8_t, uint32_t

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._bridge.drives.driver cimport (
    ASK, DISABLE, ENABLE, FAILED, OFF, ON, RUN, Driver, Motor, Status, answer,
)
from pmctl._bridge.links.link cimport Packet
from pmctl._bridge.protocol cimport get_i16, get_u16, get_u32, put_u16, put_u32

import math

from pmctl._bridge.links.frame import Frame
from pmctl._errors import InputError


cdef enum:  # CAN ids, to which all but SYNC add the node
    SYNC = 0x080
    EMERGENCY = 0x080
    TPDO = 0x180
    RPDO = 0x200
    HEARTBEAT = 0x700
    HOST_NODE = 127
    OPERATIONAL = 5


cdef enum:  # controlwords
    DISABLE_VOLTAGE = 0x00
    SHUT_DOWN = 0x06
    SWITCH_ON = 0x07
    ENABLE_OPERATION = 0x0F
    RESET_FAULT = 0x80


cdef enum:  # the statusword
    STATE = 0x6F
    READY = 0x21
    SWITCHED_ON = 0x23
    ENABLED = 0x27
    QUICK_STOP = 0x07
    FAULT = 0x08
    SWITCH_ON_DISABLED = 0x40
    FOLLOWS = 0x1000
    FOLLOWING_ERROR = 0x2000

cdef double TURN = 2 * M_PI

_CLASSES = {2: "current", 3: "voltage", 4: "temperature", 5: "hardware", 6: "software", 7: "a module",
            8: "monitoring"}
_CODES = {0x8130: "its watchdog: the host's heartbeat was lost", 0x8210: "a PDO that is too short",
          0x8611: "a following error"}


cdef struct Unit:
    bint is_csp
    double counts        # for each radian
    double torque_step   # N m
    double max_torque
    int statusword
    uint32_t emergency   # the last code
    bint restarted


@cython.final
cdef class Cia402(Driver):
    """One PDO goes each way. The SYNC that follows makes all drives sample, and take their targets.

    In CST the host adds the servo's torque itself. No PDO has room for velocity, which the wire derives.
    """

    name = "cia402"
    nodes = range(1, HOST_NODE)

    cdef Unit[MAX_AXES] units
    cdef double heartbeat_interval, next_heartbeat

    def __init__(self, stations, medium, period, torque_only):
        super().__init__(stations, medium, period, torque_only)
        self.senses_velocity = False
        self.heartbeat_interval = self.settings.watchdog / 10
        for i, station in enumerate(stations):
            own = station.wiring.cia402
            if own.counts_per_turn is None:
                raise station.refusal(
                    "cia402.counts_per_turn", "missing; give the change of object 0x6064 for one motor turn"
                )
            self.units[i].is_csp = own.mode == "csp" and not torque_only
            self.units[i].counts = own.counts_per_turn / TURN
            if self.shaft(i).reach * self.units[i].counts >= 2.0**31:
                raise station.refusal(
                    "cia402.counts_per_turn", "the travel does not fit 32 bits; give the drive coarser units"
                )
            if own.rated_torque:
                self._take_rated_torque(i, own.rated_torque)

    def _take_rated_torque(self, int i, rated):
        most = self.shaft(i).max_torque
        if not most <= 32.767 * rated:
            raise self.stations[i].refusal(
                "cia402.rated_torque", f"max_force needs {most:.4g} N m of the motor, over 32 times its "
                f"rated {rated:.4g} N m; check both"
            )
        self.units[i].torque_step, self.units[i].max_torque = rated / 1000, most

    def traffic(self):
        targets = [Frame(0, bytes(8 if self.units[i].is_csp else 4)) for i in range(self.count)]
        return [*targets, Frame(0), Frame(0, bytes(1))], [Frame(0, bytes(8))] * self.count

    def explain(self, index, report):
        code, word = divmod(report, 1 << 16)
        if self.units[index].restarted:
            return "has restarted; check its supply"
        if code:
            cause = _CODES.get(code) or f"a fault of {_CLASSES.get(code >> 12, 'its own')}"
            return f"was stopped by {cause} (emergency code {code:#06x}); see its manual"
        if word & STATE == ENABLED:
            cause = "has a following error" if word & FOLLOWING_ERROR else "does not follow its target"
        else:
            cause = "has a fault" if word & FAULT else "is in quick stop" if word & STATE == QUICK_STOP else \
                "is not enabled"
        return f"{cause} (statusword {word:#06x}); check its power stage and safety inputs"

    # ---- Before the loop ----

    def prepare(self):
        from pmctl._bridge.drives.canopen_node import Node  # canopen is slow to import

        interpolation = _interpolation_period(self.period)
        for i in range(self.count):
            node = Node(self.port, self.motors[i].node, lambda problem, i=i: self.refusal(i, problem))
            if not node.reset():
                raise self.absence(i)
            self._configure(i, node, interpolation)
            node.start()

    def _configure(self, int i, node, interpolation):
        is_csp, own = self.units[i].is_csp, self.stations[i].wiring.cia402
        mode, modes = 8 if is_csp else 10, node.read(0x6502, 0, "I", optional=True)
        if modes is not None and not modes >> (mode - 1) & 1:
            lacking = "CSP" if is_csp else "CST"
            raise self.refusal(i, f"has no {lacking} mode; change cia402.mode or --controller")
        if is_csp and node.read(0x60B2, 0, "h", optional=True) is None:
            raise self.refusal(i, 'has no torque offset (0x60B2) for feedforward; set cia402.mode = "cst"')
        if not own.rated_torque:
            self._take_rated_torque(i, node.read(0x6076, 0, "I") / 1000)

        # Controlword, then position and torque offset, or torque; and back, statusword, position and torque.
        node.map_pdo(0x1400, RPDO, [0x60400010, *([0x607A0020, 0x60B20010] if is_csp else [0x60710010])])
        node.map_pdo(0x1800, TPDO, [0x60410010, 0x60640020, 0x60770010])
        node.disable_other_pdos()
        node.write(0x6060, 0, "b", mode)
        node.write(0x6072, 0, "H", math.ceil(self.units[i].max_torque / self.units[i].torque_step - 1e-9))
        node.write(0x60B1, 0, "i", 0, optional=True)  # offsets that someone else may have left
        node.write(0x60B2, 0, "h", 0, optional=True)
        node.write(0x60C2, 1, "B", interpolation[0], optional=not is_csp)
        node.write(0x60C2, 2, "b", interpolation[1], optional=not is_csp)
        node.write(0x1006, 0, "I", round(1e6 * self.period), optional=True)

        # The watchdog: a lost heartbeat is a fault, and the drive goes on answering.
        node.write(0x1016, 1, "I", HOST_NODE << 16 | math.floor(1000 * self.settings.watchdog + 1e-6))
        node.write(0x6007, 0, "h", 1, optional=True)
        node.write(0x1029, 1, "B", 1, optional=True)
        if (node.read(0x6061, 0, "b", optional=True) or mode) != mode:  # some show it only once enabled
            raise self.refusal(i, f"stays in another mode than {mode}; check its manual")

    # ---- In a cycle ----

    cdef void encode(self) noexcept nogil:
        cdef Packet packet
        cdef int i
        packet.flags = 0
        for i in range(self.count):
            self._fill(&packet, &self.motors[i], &self.units[i])
            self.link.put(&packet)
        packet.id, packet.length = SYNC, 0
        self.link.put(&packet)

        # From the loop itself, since a timer would outlive a loop that hangs. The first arms the watchdog.
        if self.motors[0].wish != ASK and self.tick * self.period >= self.next_heartbeat:
            self.next_heartbeat = self.tick * self.period + self.heartbeat_interval
            packet.id, packet.length, packet.data[0] = HEARTBEAT + HOST_NODE, 1, OPERATIONAL
            self.link.put(&packet)

    cdef void _fill(self, Packet* packet, const Motor* motor, const Unit* unit) noexcept nogil:
        cdef bint driving = motor.wish == ENABLE or motor.wish == RUN
        cdef double position = motor.measured.position, torque = 0.0
        if driving:  # CSP takes a period to reach its target
            position = motor.target.position + self.period * motor.target.velocity
            torque = motor.target.torque
        cdef uint8_t* at = put_u16(packet.data, _controlword(motor, unit.statusword))
        if unit.is_csp:
            at = put_u32(at, <uint32_t>self.fit(position * unit.counts, -2147483648.0, 2147483647.0))
        elif driving and self.servo:
            torque += motor.correction
        cdef double most = <int>(unit.max_torque / unit.torque_step + 0.5)
        at = put_u16(at, self.fit(torque / unit.torque_step, -most, most))
        packet.id, packet.length = RPDO + motor.node, at - packet.data

    cdef bint decode(self, const Packet* packet) noexcept nogil:
        cdef int i = self.find(packet.id & 0x7F), kind = packet.id - (packet.id & 0x7F)
        if i < 0 or packet.flags or packet.length < (1 if kind == HEARTBEAT else 8):
            return False
        cdef Motor* motor = &self.motors[i]
        cdef Unit* unit = &self.units[i]
        if kind == EMERGENCY:
            unit.emergency = get_u16(packet.data)
        elif kind == HEARTBEAT:
            if packet.data[0] == 0 and motor.wish != ASK:  # it has booted, and lost its mapping
                unit.restarted, motor.status = True, FAILED
        elif kind == TPDO and not unit.restarted:
            unit.statusword = get_u16(packet.data)
            motor.status = _status(unit.statusword, unit.is_csp)
            answer(
                motor, <int32_t>get_u32(packet.data + 2) / unit.counts, 0.0,
                get_i16(packet.data + 6) * unit.torque_step,
            )
        else:
            return False
        motor.report = unit.emergency << 16 | unit.statusword
        return True


cdef inline Status _status(int word, bint is_csp) noexcept nogil:
    if word & STATE != ENABLED:
        return FAILED if word & FAULT else OFF
    return FAILED if is_csp and word & FOLLOWING_ERROR else ON if word & FOLLOWS else OFF


cdef int _controlword(const Motor* motor, int word) noexcept nogil:
    """One step through the power state machine, from the state that the drive last gave."""
    if motor.wish == RUN:
        return ENABLE_OPERATION
    if motor.wish == DISABLE:
        return SWITCH_ON if word & STATE == ENABLED else SHUT_DOWN
    if motor.wish == ASK:
        return DISABLE_VOLTAGE
    if word & FAULT:  # reset on a rising edge
        return RESET_FAULT if motor.wished_for % 2 else DISABLE_VOLTAGE
    if word & SWITCH_ON_DISABLED:
        return SHUT_DOWN
    if word & STATE == READY:
        return SWITCH_ON
    return ENABLE_OPERATION if word & STATE == SWITCHED_ON or word & STATE == ENABLED else DISABLE_VOLTAGE


def _interpolation_period(double period):
    """As object 0x60C2 wants it: a byte, and a power of ten. Some drives take only whole milliseconds."""
    for exponent in range(-3, -7, -1):
        value = period / 10.0**exponent
        if round(value) <= 255 and math.isclose(value, round(value), rel_tol=1e-6):
            return round(value), exponent
    raise InputError(
        f"a CiA 402 drive cannot be told a period of {1e3 * period:.6g} ms; "
        f"use --rate {1000 / math.ceil(1e3 * period):.7g}"
    )
