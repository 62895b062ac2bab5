"""The interface of a drive protocol, and what all protocols share."""
from libc.math cimport ceil, isnan

import logging

from pmctl._bridge.links.port import NoAnswerError
from pmctl._errors import LinkError

cdef int MAX_FRAMES = 512  # read in one cycle; more than a CAN socket holds
cdef double RETRY = 0.25  # s

REQUESTED_STATES = ("query", "enable", "run", "disable")
ORIGINS = (
    "output",    # the drive knows the turn of the motor
    "unknown",   # it may know only the angle within one turn
    "power-up",  # where the motor stood when the drive was switched on
    "zero",      # unknown, but it reads zero, as a count from power-up does at first
    "unread",    # it gives no position until it has been enabled
)


cdef class Driver:
    """The drives on one bus. A protocol supplies five methods:

        traffic()        the frames of one cycle
        prepare()        before the loop: discover and configure the drives, and arm their watchdogs
        encode()         in a cycle: put on the link what each motor's `requested` and `target` ask for
        decode(packet)   in a cycle: note what a frame says of a motor; False if it is of no use
        explain(...)     a motor's `status_code` in words

    Its constructor refuses a rig that the protocol cannot carry. With `torque_only`, the host closes the
    loop; but after a fault, `servo` is set for any controller.

    `prepare` is called again while a drive may still be booting. Before it changes a setting, it keeps the
    first value in `originals`, which outlives a reconnection. `restore` puts those back at the end.

    If its drives bear their load once their watchdog has acted, it sets `watchdog_holds`, and each motor's
    `holding` while they do. Such a drive must be left as it is by `prepare` and by QUERY.

    `prepare` enables no drive, even for a moment, unless it `may_enable`.
    """

    name = ""
    node_ids = range(0)
    needs_can = True
    max_lag = 1  # periods that an answer may take: without sequence numbers, it must come in the next
    watchdog_holds = False
    extrapolates = False  # a drive's goal moves on at its speed when setpoints stop, by max_following_error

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
                "node", f"{node_id} is not allowed; give each {self.name} drive on a bus its own, "
                f"from {self.node_ids[0]} to {self.node_ids[-1]}"
            )
        if not (node.actuator.revolute or node.actuator.screw_lead):
            raise node.setting_error(
                "screw_lead", f"missing; the {self.name} driver needs a motor that turns"
            )
        return node_id

    @classmethod
    def uses_fd(cls, medium):
        return False

    @staticmethod
    def torque_timeout(until_error, watchdog):
        """Seconds that a torque alone stays on when setpoints stop.

        At the present speed, the rig would cover max_following_error in `until_error`.
        """
        return watchdog

    def cycle_frames(self):
        """The most frames that a cycle sends, and those that answer them. Only their sizes count."""
        raise NotImplementedError

    def prepare(self):
        raise NotImplementedError

    def restore(self):
        """On every way out, once the loop has ended. A drive that is still on keeps its watchdog."""

    def holds(self, index):
        """After `prepare`: `watchdog_holds` for one drive, whose settings may decide it."""
        return self.watchdog_holds

    def origin(self, index):
        """After `prepare`: what a drive's position counts from. One of ORIGINS."""
        return "unknown"

    def explain(self, index, status_code):
        raise NotImplementedError

    def explain_silence(self, index, status_code):
        """From the last `status_code` before the drive fell silent."""
        return "check its cable and supply"

    cdef void encode(self) noexcept nogil:
        pass

    cdef bint decode(self, const Packet* packet) noexcept nogil:
        """A protocol that numbers its messages also sets `answered_tick`, and `answered_after`: the seconds
        from that setpoint's taking effect until the measurement."""
        return False

    # ---- For the backend ----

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
        """The latest q of each node."""
        return [
            node.actuator.zero + self.motors[i].measured.position / self.motors[i].ratio
            for i, node in enumerate(self.nodes)
        ]

    def describe(self, int index):
        node_id = f"node {self.motors[index].node_id}" if self.node_ids else f"axis {index}"
        return f"the drive of {self.nodes[index].actuator.name} ({node_id} on {self.port.name})"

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

    # ---- For the protocols ----

    def shaft(self, int index):
        return self.nodes[index].shaft(self.motors[index].ratio)

    def exchange(self, int index, request, is_reply):
        """The data of the first frame that `is_reply` accepts. A drive that sends none is refused."""
        reply = self.port.exchange(request, is_reply)
        if reply is None:
            raise self.no_answer_error(index)
        return reply.data

    def link_error(self, int index, problem):
        return LinkError(f"{self.describe(index)} {problem}")

    def no_answer_error(self, int index):
        return NoAnswerError(
            f"{self.describe(index)} does not answer to --drive {self.name}; check its power, node and bit "
            f"rate, and the wiring and termination"
        )

    def warn(self, index, remark):
        """Tell the user of something that does not stop the run. `index` is None for the bus as a whole."""
        message = f"{self.port.name if index is None else self.describe(index)} {remark}"
        if message not in self.notes:
            self.notes.append(message)
            logging.getLogger("pmctl").warning(message)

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

    # ---- One cycle by hand, to check a protocol against golden frames ----

    def write_cycle(self, requested, targets, *, servo=True, tick=None):
        for i, target in enumerate(targets):
            if self.motors[i].requested != REQUESTED_STATES.index(requested):
                self.motors[i].requested = REQUESTED_STATES.index(requested)
                self.motors[i].cycles_requested = 0
            self.motors[i].target = Sample(target[0], target[1], target[2])
        self.send(self.tick + 1 if tick is None else tick, servo)

    def read_cycle(self):
        self.collect()
        return [self.motors[i] for i in range(self.count)]
