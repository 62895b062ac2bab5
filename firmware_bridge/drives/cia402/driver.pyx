"""CiA 402 drives on CANopen, in cyclic synchronous position (CSP) or torque (CST) mode."""
cimport cython
from libc.math cimport M_PI
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._bridge.drives.byte_order cimport get_i16, get_u16, get_u32, put_u16, put_u32
from pmctl._bridge.drives.driver cimport (
    DISABLE, ENABLE, FAILED, OFF, ON, QUERY, RUN, Driver, Motor, Status, store_feedback,
)
from pmctl._bridge.links.link cimport Packet

from pmctl._bridge.links.frame import Frame


cdef enum:  # CAN ids, to which all but SYNC add the node
    SYNC = 0x080
    EMERGENCY = 0x080
    TPDO = 0x180
    RPDO = 0x200
    SDO_REPLY = 0x580
    SDO_REQUEST = 0x600
    HEARTBEAT = 0x700
    HOST_NODE = 127
    OPERATIONAL = 5


cdef enum:  # the first byte of an SDO
    DOWNLOAD_4_BYTES = 0x23
    DOWNLOADED = 0x60


cdef enum Sdo:  # an SDO that the loop sends
    NO_SDO
    SET_SYNC_PERIOD
    CLEAR_SYNC_PERIOD
    DISARM_WATCHDOG


cdef enum:  # controlwords
    DISABLE_VOLTAGE = 0x00
    STOP_QUICKLY = 0x02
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
    OPERATION_ENABLED = 0x04
    FAULT = 0x08
    SWITCH_ON_DISABLED = 0x40
    FOLLOWS = 0x1000
    FOLLOWING_ERROR = 0x2000

cdef double TURN = 2 * M_PI
cdef double FOLLOWS_TIME = 1.0   # s that an enabled drive has to set FOLLOWS, which some never do
cdef double RESUME_TIME = 0.25   # s that it has to go straight from quick stop to enabled, which is optional
cdef double WARNING_TIME = 0.5   # s: an emergency that has not stopped it by then was a warning
cdef double REQUEST_TIME = 0.05  # s over which the drives' SDOs may be spread, to spare the bus
cdef int MIN_COUNTS = 20      # of torque, for max_force

_CLASSES = {2: "current", 3: "voltage", 4: "temperature", 5: "hardware", 6: "software", 7: "a module",
            8: "monitoring"}
_CODES = {
    0x8100: "a fault of communication, such as a late SYNC", 0x8110: "an overrun of its CAN buffer",
    0x8120: "errors on the bus", 0x8130: "its watchdog: the host's heartbeat was lost",
    0x8140: "errors that took it off the bus", 0x8210: "a PDO that is too short",
    0x8220: "a PDO that is too long", 0x8240: "a SYNC of the wrong length", 0x8250: "a PDO that came late",
    0x8611: "a following error",
}


cdef struct Unit:
    bint is_csp
    double counts         # for each radian
    double torque_step    # N m
    double max_torque
    bint takes_torque
    uint32_t sync_period  # µs, or 0 if the drive is not to be told it
    int watchdog_entry    # of object 0x1016, or 0 once it is disarmed
    bint watchdog_holds   # in quick stop

    int statusword
    bint restarted
    uint32_t emergency    # the last code
    int64_t emergency_tick
    uint32_t warning      # the last code that did not stop it
    int64_t off_tick      # when it was last seen not enabled
    bint sets_follows
    bint lacks_follows
    bint expects_sync
    bint refuses_sync_period
    Sdo sdo       # sent, and not yet answered


@cython.final
cdef class Cia402Driver(Driver):
    """One PDO goes each way. The SYNC that follows makes all drives sample, and take their targets.

    In CST the host adds the servo's torque itself. No PDO has room for velocity, so the backend derives it.
    """

    node_ids = range(1, HOST_NODE)

    cdef Unit[MAX_AXES] units
    cdef double heartbeat_interval, next_heartbeat
    cdef int sdo_interval  # from one of a drive's SDOs to the next

    def __init__(self, nodes, medium, period, torque_only):
        super().__init__(nodes, medium, period, torque_only)
        self.senses_velocity = False
        self.heartbeat_interval = self.link_settings.watchdog / 10
        self.sdo_interval = max(2, min(self.count, int(REQUEST_TIME / period)))
        for i, node in enumerate(nodes):
            settings = node.settings
            if settings.counts_per_turn is None:
                raise node.setting_error(
                    "cia402.counts_per_turn", "missing; give the change of object 0x6064 for one motor turn"
                )
            self.units[i].is_csp = settings.mode == "csp" and not torque_only
            self.units[i].takes_torque = True
            self.units[i].sync_period = round(1e6 * period) if settings.write_sync_period else 0
            self.units[i].counts = settings.counts_per_turn / TURN
            if self.shaft(i).reach * self.units[i].counts >= 2.0**31:
                raise node.setting_error(
                    "cia402.counts_per_turn", "the travel does not fit 32 bits; give the drive coarser units"
                )
            if settings.rated_torque:
                self._take_rated_torque(i, settings.rated_torque)

    def _take_rated_torque(self, int i, rated):
        most = self.shaft(i).max_torque
        if not most <= 32.767 * rated:
            raise self.nodes[i].setting_error(
                "cia402.rated_torque", f"max_force needs {most:.4g} N m of the motor, over 32 times its "
                f"rated {rated:.4g} N m; check both"
            )
        if 1000 * most < MIN_COUNTS * rated:
            raise self.nodes[i].setting_error(
                "cia402.rated_torque",
                f"at {rated:.4g} N m, max_force is only {1000 * most / rated:.2g} counts; give the motor's "
                f"torque at a target of 1000, since object 0x6076 may not be in mN m",
            )
        self.units[i].torque_step, self.units[i].max_torque = rated / 1000, most

    def cycle_frames(self):
        targets = [Frame(0, bytes(8 if self.units[i].is_csp else 4)) for i in range(self.count)]
        return [*targets, Frame(0), Frame(0, bytes(1))], [Frame(0, bytes(8))] * self.count

    def explain(self, index, status_code):
        code, word = divmod(status_code, 1 << 16)
        if self.units[index].restarted:
            return "has restarted; check its supply"
        if code:
            return f"was stopped by {_emergency(code)}; see its manual"
        if self.units[index].refuses_sync_period:
            return "refuses object 0x1006 while it is operational; make cia402.write_sync_period false"
        if word & STATE == ENABLED:
            cause = "has a following error" if word & FOLLOWING_ERROR else "does not follow its target"
        else:
            cause = "has a fault" if word & FAULT else "is in quick stop" if word & STATE == QUICK_STOP else \
                "is not enabled"
        return f"{cause} (statusword {word:#06x}); check its power stage and safety inputs"

    def explain_silence(self, index, status_code):
        if code := status_code >> 16:
            return f"it last reported {_emergency(code)}"
        return super().explain_silence(index, status_code)

    def link_error(self, int index, problem):
        code = self.units[index].emergency
        return super().link_error(index, f"{problem}. It reports {_emergency(code)}" if code else problem)

    # ---- Before and after the loop ----

    def prepare(self):
        self.port.on_frame = self._note_emergency
        setups = [self._setup(i) for i in range(self.count)]
        ratings = [setup.identify() for setup in setups]
        for i, rated in enumerate(ratings):  # all are checked before any is changed
            self._take_rated_torque(i, rated)
        for i, (setup, rated) in enumerate(zip(setups, ratings)):
            configuration = setup.configure(rated, HOST_NODE)
            self.units[i].max_torque = configuration.max_torque
            self.units[i].takes_torque = configuration.takes_torque
            self.units[i].watchdog_entry = configuration.watchdog_entry
            self.units[i].watchdog_holds = configuration.watchdog_holds

    def holds(self, int index):
        return self.units[index].watchdog_holds

    def restore(self):
        for i in range(self.count):
            if self.units[i].lacks_follows:
                self.warn(i, f"never set statusword bit 12, so enabling it took {FOLLOWS_TIME:g} s longer")
            if self.units[i].warning:
                self.warn(i, f"went on running after {_emergency(self.units[i].warning)}; see its manual")
            if self.motors[i].node_id in self.originals:
                self._setup(i).restore()

    def _setup(self, int i):
        from pmctl._bridge.drives.cia402.configuration import DriveSetup  # canopen is slow to import

        return DriveSetup(self, i, self.motors[i].node_id, self.units[i].is_csp)

    def _note_emergency(self, frame):
        cdef int i = self.find(frame.id - EMERGENCY)
        if i >= 0 and len(frame.data) == 8 and not frame.extended:
            self.units[i].emergency = int.from_bytes(frame.data[:2], "little")

    # ---- In a cycle ----

    cdef void encode(self) noexcept nogil:
        cdef Packet packet
        cdef bint is_driving = False
        cdef int i
        packet.flags = 0
        for i in range(self.count):
            self._fill(&packet, &self.motors[i], &self.units[i])
            self.link.put(&packet)
            is_driving |= self.motors[i].requested != QUERY
        packet.id, packet.length = SYNC, 0
        self.link.put(&packet)
        for i in range(self.count):
            self._send_sdo(i, &packet)

        # From the loop itself, since a timer would outlive a loop that hangs. The first arms the watchdog.
        if is_driving and self.tick * self.period >= self.next_heartbeat:
            self.next_heartbeat = self.tick * self.period + self.heartbeat_interval
            packet.id, packet.length, packet.data[0] = HEARTBEAT + HOST_NODE, 1, OPERATIONAL
            self.link.put(&packet)

    cdef void _send_sdo(self, int i, Packet* packet) noexcept nogil:
        """It is repeated until it is answered."""
        cdef Motor* motor = &self.motors[i]
        cdef Sdo due = _due_request(motor, &self.units[i])
        motor.pending = due or (motor.requested == DISABLE and self.units[i].watchdog_entry)
        if due and (self.tick - i) % self.sdo_interval == 0:
            self.units[i].sdo = due
            _fill_request(packet, motor.node_id, &self.units[i])
            self.link.put(packet)

    cdef void _fill(self, Packet* packet, const Motor* motor, const Unit* unit) noexcept nogil:
        cdef bint driving = motor.requested == ENABLE or motor.requested == RUN
        cdef double position = motor.measured.position, torque = 0.0
        if driving:  # CSP takes a period to reach its target
            position = motor.target.position + self.period * motor.target.velocity
            torque = motor.target.torque
        cdef uint8_t* at = put_u16(packet.data, _controlword(motor, unit, self.period))
        if unit.is_csp:
            at = put_u32(at, <uint32_t>self.quantise(position * unit.counts, -2147483648.0, 2147483647.0))
        elif driving and self.servo:
            torque += motor.correction
        cdef double most = <int>(unit.max_torque / unit.torque_step + 0.5)
        if unit.takes_torque:
            at = put_u16(at, self.quantise(torque / unit.torque_step, -most, most))
        packet.id, packet.length = RPDO + motor.node_id, at - packet.data

    cdef bint decode(self, const Packet* packet) noexcept nogil:
        cdef int i = self.find(packet.id & 0x7F), kind = packet.id - (packet.id & 0x7F)
        if i < 0 or packet.flags or packet.length < (1 if kind == HEARTBEAT else 8):
            return False
        cdef Motor* motor = &self.motors[i]
        cdef Unit* unit = &self.units[i]
        if kind == EMERGENCY:
            if get_u16(packet.data) or motor.requested != RUN:  # a cleared one may still have stopped it
                unit.emergency, unit.emergency_tick = get_u16(packet.data), self.tick
        elif kind == SDO_REPLY:
            return _take_reply(packet, unit)
        elif kind == HEARTBEAT:
            if packet.data[0] == 0 and motor.requested != QUERY:  # it has booted, and lost its mapping
                unit.restarted, motor.status = True, FAILED
        elif kind == TPDO and not unit.restarted:
            unit.statusword = get_u16(packet.data)
            motor.status = self._status(motor, unit)
            motor.holding = unit.watchdog_holds and unit.statusword & STATE == QUICK_STOP
            if unit.emergency and motor.status == ON and self._since(unit.emergency_tick) > WARNING_TIME:
                unit.warning, unit.emergency = unit.emergency, 0
            store_feedback(
                motor, <int32_t>get_u32(packet.data + 2) / unit.counts, 0.0,
                get_i16(packet.data + 6) * unit.torque_step,
            )
        else:
            return False
        motor.status_code = unit.emergency << 16 | unit.statusword
        return True

    cdef Status _status(self, const Motor* motor, Unit* unit) noexcept nogil:
        cdef int word = unit.statusword
        if word & STATE != ENABLED or motor.requested == QUERY:
            unit.off_tick = self.tick
        if word & FAULT:
            return FAILED
        if motor.requested == DISABLE:
            return ON if _is_powered(word) else OFF
        if word & STATE != ENABLED:
            return OFF
        if unit.is_csp and word & FOLLOWING_ERROR:
            return FAILED
        unit.sets_follows |= word & FOLLOWS != 0
        unit.lacks_follows = not unit.sets_follows and self._since(unit.off_tick) > FOLLOWS_TIME
        return ON if word & FOLLOWS or unit.lacks_follows else OFF

    cdef double _since(self, int64_t tick) noexcept nogil:
        return (self.tick - tick) * self.period


cdef inline bint _is_powered(int word) noexcept nogil:
    return word & OPERATION_ENABLED  # also set in quick stop, and while it reacts to a fault


cdef Sdo _due_request(const Motor* motor, const Unit* unit) noexcept nogil:
    """These cannot wait until the loop has ended: a drive that misses SYNC or heartbeat raises an error."""
    if motor.requested == ENABLE and unit.sync_period and not unit.expects_sync:
        return SET_SYNC_PERIOD
    if motor.requested != DISABLE:
        return NO_SDO
    if unit.expects_sync or unit.sdo == SET_SYNC_PERIOD:
        return CLEAR_SYNC_PERIOD
    if unit.watchdog_entry and motor.cycles_requested and motor.answers and not _is_powered(unit.statusword):
        return DISARM_WATCHDOG
    return NO_SDO


cdef void _fill_request(Packet* packet, int node_id, const Unit* unit) noexcept nogil:
    packet.id, packet.length, packet.data[0] = SDO_REQUEST + node_id, 8, DOWNLOAD_4_BYTES
    put_u16(packet.data + 1, _index(unit.sdo))
    packet.data[3] = unit.watchdog_entry if unit.sdo == DISARM_WATCHDOG else 0
    put_u32(packet.data + 4, unit.sync_period if unit.sdo == SET_SYNC_PERIOD else 0)


cdef bint _take_reply(const Packet* packet, Unit* unit) noexcept nogil:
    """A refusal ends a request too, but the drive is not enabled without its period."""
    if unit.sdo == NO_SDO or get_u16(packet.data + 1) != _index(unit.sdo):
        return False
    if unit.sdo == DISARM_WATCHDOG:
        unit.watchdog_entry = 0
    else:
        unit.expects_sync = unit.sdo == SET_SYNC_PERIOD and packet.data[0] == DOWNLOADED
        unit.refuses_sync_period |= unit.sdo == SET_SYNC_PERIOD and not unit.expects_sync
    unit.sdo = NO_SDO
    return True


cdef inline int _index(Sdo sdo) noexcept nogil:
    return 0x1016 if sdo == DISARM_WATCHDOG else 0x1006


cdef int _controlword(const Motor* motor, const Unit* unit, double period) noexcept nogil:
    """One step through the power state machine, from the state that the drive last gave."""
    cdef int word = unit.statusword, state = word & STATE
    if motor.requested == RUN:
        return ENABLE_OPERATION
    if motor.requested == DISABLE:
        return SWITCH_ON if state == ENABLED else DISABLE_VOLTAGE if state == QUICK_STOP else SHUT_DOWN
    if motor.requested == QUERY or _due_request(motor, unit):  # neither enables a drive nor ends its hold
        return STOP_QUICKLY
    if word & FAULT:  # reset on a rising edge
        return RESET_FAULT if motor.cycles_requested % 2 else DISABLE_VOLTAGE
    if word & SWITCH_ON_DISABLED:
        return SHUT_DOWN
    if state == READY:
        return SWITCH_ON
    if state == QUICK_STOP and motor.cycles_requested * period < RESUME_TIME:
        return ENABLE_OPERATION
    return ENABLE_OPERATION if state == SWITCHED_ON or state == ENABLED else DISABLE_VOLTAGE


def _emergency(code):
    cause = _CODES.get(code) or f"a fault of {_CLASSES.get(code >> 12, 'its settings')}"
    return f"{cause} (emergency code {code:#06x})"
