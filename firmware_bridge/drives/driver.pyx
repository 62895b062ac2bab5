"""The interface of a drive protocol, and what all protocols share."""
from libc.math cimport ceil, isnan

import logging

from pmctl._bridge.links.port import NoAnswerError
from pmctl._errors import LinkError

cdef int MAX_FRAMES = 512  # read in one cycle; more than a CAN socket holds
cdef double RETRY = 0.25  # s

REQUESTED_STATES = ("query", "enable", "run", "disable")


cdef class BusMaster:
    """The part of a driver that only pmctl itself uses. It is not public."""

    extrapolates = False  # a drive's goal moves on at its speed when setpoints stop, by max_following_error
    absolute_position_hint = ""  # how to give the drive an absolute position, for an error message

    @staticmethod
    def torque_timeout(until_error, watchdog):
        """Seconds that a torque alone stays on when setpoints stop.

        At the present speed, the rig would cover max_following_error in `until_error`.
        """
        return watchdog

    def explain_silence(self, index, status_code):
        """From the last `status_code` before the drive fell silent."""
        return "check its cable and supply"

    def attach(self, port):
        self.port, self.link = port, port.link

    def round_trip(self):
        """Ask all drives for feedback, in frames as large as a cycle's.

        Returns the seconds until all had answered, and the indices of those that did not.
        """
        self.port.idle()
        began = self.port.time.now()
        self.send(self.tick + 1, True)
        silent = set(range(self.count))
        for _ in self.port.wakeups(self.port.answer_timeout):
            self.collect()
            if self.answered_tick in (-1, self.tick):
                silent -= {i for i in silent if self.motors[i].answers}
            if not silent:
                break
        return self.port.time.now() - began, silent

    def restart(self):
        """Before the loop, which counts ticks from zero."""
        self.port.idle()
        self.tick, self.answered_tick, self.clipped, self.ignored = 0, -1, 0, 0
        for i in range(self.count):
            self.motors[i].status, self.motors[i].holding = OFF, False

    def positions(self):
        """The latest position of each actuator, less its `zero`."""
        return [self.motors[i].measured.position / self.motors[i].ratio for i in range(self.count)]

    cdef void encode(self) noexcept nogil:
        pass

    cdef bint decode(self, const Packet* packet) noexcept nogil:
        """A protocol that numbers its messages also sets `answered_tick`, and `answered_after`: the seconds
        from that setpoint's taking effect until the measurement."""
        return False

    cdef void send(self, int64_t tick, bint servo) noexcept nogil:
        cdef int i
        self.tick, self.servo = tick, servo
        self.encode()
        self.link.flush()
        for i in range(self.count):
            self.motors[i].cycles_requested += 1

    cdef void collect(self) noexcept nogil:
        """Read all that waits, so that the newest answers stand."""
        cdef Packet packet
        cdef int i
        for i in range(self.count):
            self.motors[i].answers = 0
        for _ in range(MAX_FRAMES):
            if not self.link.get(&packet):
                break
            self.ignored += not self.decode(&packet)

    # ---- For tests: one cycle by hand ----

    def request(self, requested, targets):
        for i, target in enumerate(targets):
            if self.motors[i].requested != REQUESTED_STATES.index(requested):
                self.motors[i].requested = REQUESTED_STATES.index(requested)
                self.motors[i].cycles_requested = 0
            self.motors[i].target = Sample(target[0], target[1], target[2])

    def snapshot(self):
        return [self.motors[i] for i in range(self.count)]

    def write_cycle(self, requested, targets, *, servo=True, tick=None):
        self.request(requested, targets)
        self.send(self.tick + 1 if tick is None else tick, servo)

    def read_cycle(self):
        self.collect()
        return self.snapshot()


cdef class Driver(BusMaster):
    """The host's side of a protocol, for all drives on one bus. Subclass it in Cython.

    A subclass supplies `cycle_frames`, `prepare` and `explain`, and the two `cdef` methods that run inside
    the cycle, `encode` and `decode`. Its constructor refuses a rig that the protocol cannot carry.

    Throughout, `index` is a drive's position in `nodes`.

    Args:
        nodes: The actuators on this bus.
        medium: The link. It has `is_serial`, and the rig file's table `[link]` as `settings`.
        period: The control period, in seconds.
        torque_only: Whether the control law closes the loop on the host. Even then, pmctl asks for the
            drive's servo loop after a fault.
    """

    node_ids = range(0)
    max_lag = 1

    def __init__(self, nodes, medium, double period, bint torque_only):
        if not 0 < len(nodes) <= MAX_AXES:
            raise ValueError(f"a bus takes 1 to {MAX_AXES} drives")
        self.nodes, self.count = tuple(nodes), len(nodes)
        self.medium, self.link_settings = medium, medium.settings
        self.period, self.torque_only = period, torque_only
        self.senses_velocity, self.answered_tick = True, -1
        self.notes, self.originals = [], {}
        self.may_enable = True
        for i, node in enumerate(nodes):
            self.motors[i].ratio = node.actuator.ratio
            if self.node_ids:
                self.motors[i].node_id = self._checked_node_id(i, node)

    def _checked_node_id(self, i, node):
        node_id = node.node_id(self.node_ids[0])
        if node_id not in self.node_ids or 0 <= self.find(node_id) < i:
            raise node.setting_error(
                "node", f"{node_id} is not allowed; give each {node.drive} drive on a bus its own, "
                f"from {self.node_ids[0]} to {self.node_ids[-1]}"
            )
        if not (node.actuator.revolute or node.actuator.screw_lead):
            raise node.setting_error(
                "screw_lead", f"missing; the {node.drive} driver needs a motor that turns"
            )
        return node_id

    # ---- What a protocol supplies ----

    def cycle_frames(self):
        """Return two lists: the most frames that one cycle sends, and their answers.

        pmctl computes the bus load from their sizes.
        """
        raise NotImplementedError

    def prepare(self):
        """Find and configure the drives, and arm their watchdogs.

        pmctl calls this again while a drive may still be booting, and after a reset. It must enable no drive,
        even for a moment, unless `may_enable` is true. It must not release a load that a watchdog holds.
        """
        raise NotImplementedError

    def explain(self, index, status_code):
        """Return a motor's `status_code` in words, to follow "the drive of NAME". End with the remedy."""
        raise NotImplementedError

    def restore(self):
        """Put back the settings in `originals`, after the run. An enabled drive must keep its watchdog."""

    def holds(self, index):
        """Return whether this drive's watchdog holds the load, after `prepare`. By default, as declared."""
        return self.nodes[index].capabilities.watchdog_holds

    def origin(self, index):
        """Return what is known about this drive's position, after `prepare`.

        - "output": it is absolute, including the motor's turn.
        - "unknown", the default: it may be absolute only within one turn of the motor.
        - "power-up": it counts from where the motor stood when the drive was switched on.
        - "zero": it is unknown, and reads zero, as a count from power-up does at first.
        - "unread": the drive gives no position until it has been enabled.
        """
        return "unknown"

    @classmethod
    def uses_fd(cls, medium):
        """Return whether the CAN bus `medium` must be opened for CAN-FD."""
        return False

    # ---- What it can use outside the cycle ----

    def shaft(self, int index):
        """Return the actuator's limits and gains at this drive's shaft, as `DriveNode.shaft` does."""
        return self.nodes[index].shaft(self.motors[index].ratio)

    def exchange(self, int index, request, is_reply):
        """Send the frame `request`, and return the data of the first frame for which `is_reply` is true.

        After three tries without a reply, raise `no_answer_error`.
        """
        reply = self.port.exchange(request, is_reply)
        if reply is None:
            raise self.no_answer_error(index)
        return reply.data

    def transmit(self, frame):
        """Send a `frame` of at most 64 bytes, and do not wait."""
        self.port.link.send(frame)

    def listen(self, seconds):
        """Yield the frames that arrive within `seconds`. On a serial line, each is a piece of the stream."""
        return self.port.listen(seconds)

    def describe(self, int index):
        """Return the drive's name for a message, as in "the drive of theta1 (node 1 on can0)"."""
        address = f"node {self.motors[index].node_id}" if self.node_ids else f"axis {index}"
        return f"the drive of {self.nodes[index].actuator.name} ({address} on {self.port.name})"

    def link_error(self, int index, problem):
        """Return the `LinkError` to raise for a drive. `problem` follows its name, and gives the remedy."""
        return LinkError(f"{self.describe(index)} {problem}")

    def no_answer_error(self, int index):
        """Return the error to raise for a silent drive. pmctl repeats `prepare` until `link.boot_timeout`."""
        return NoAnswerError(
            f"{self.describe(index)} does not answer to --drive {self.nodes[index].drive}; check its power, "
            f"node and bit rate, and the wiring and termination"
        )

    def warn(self, index, remark):
        """Show a `remark` that does not stop the run. `index` is None for the bus as a whole."""
        message = f"{self.port.name if index is None else self.describe(index)} {remark}"
        if message not in self.notes:
            self.notes.append(message)
            logging.getLogger("pmctl").warning(message)

    # ---- And inside it ----

    cdef int find(self, int node_id) noexcept nogil:
        """The motor's index, or -1."""
        cdef int i
        for i in range(self.count):
            if self.motors[i].node_id == node_id:
                return i
        return -1

    cdef long enabling_step(self, const Motor* motor) noexcept nogil:
        """Counts the cycles of an attempt to enable, from 0. One that has not worked starts again."""
        return motor.cycles_requested % max(4, <long>(RETRY / self.period))

    cdef int64_t quantise(self, double counts, double lowest, double highest) noexcept nogil:
        """Rounded for a fixed-point field. A value beyond it saturates, and is counted."""
        counts = ceil(counts - 0.5)
        if lowest <= counts <= highest:
            return <int64_t>counts
        self.clipped += 1
        if isnan(counts):  # the loop's guard lets none through
            return <int64_t>(0.5 * (lowest + highest))
        return <int64_t>(highest if counts > highest else lowest)
