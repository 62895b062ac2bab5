"""Users' own control laws, compiled or in Python. They give forces, which the guard then limits."""
cimport cython
from libc.math cimport INFINITY, NAN

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._ext.control.laws cimport COMPUTED, FAILED, LATE, ComputedTorque, LawStatus
from pmctl._ext.cycle cimport Cycle
from pmctl._ext.model.dynamics cimport Model
from pmctl._ext.model.module cimport OK, Evaluation
from pmctl._ext.realtime.seqlock cimport SeqLock, append
from pmctl._ext.realtime.system cimport monotonic_ns, sleep_until_ns
from pmctl.law cimport Law, Signals

# A request to a Python law holds these, then the wrench and the Jacobian.
# Its response holds the request's t, whether it failed, and the forces.
SCALARS = ("t", "began")
PER_ACTUATOR = ("q", "qd", "tau", "q_reference", "qd_reference", "feedforward")
PER_COORDINATE = ("pose", "velocity", "pose_reference", "velocity_reference", "acceleration_reference")


cdef class _UserLaw(ComputedTorque):
    cdef Signals signals
    cdef double[MAX_AXES] feedforward  # a copy, which the law cannot corrupt
    cdef double[MAX_AXES * MAX_AXES] jacobian

    cdef LawStatus gather(self, Cycle* cycle) noexcept nogil:
        cdef LawStatus status = self.fallback.command(cycle)
        cdef int i, dof = self.model.dof
        append(self.feedforward, cycle.command.tau, self.axes.count)
        self.model.full_jacobian(&cycle.measured, self.jacobian)
        for i in range(self.axes.count):
            cycle.command.tau[i] = NAN
        cycle.command.servo = False

        cdef Signals* now = &self.signals
        now.t, now.dt, now.actuators, now.dof = cycle.t, cycle.dt, self.axes.count, dof
        now.q, now.qd, now.tau = cycle.feedback.q, cycle.feedback.qd, cycle.feedback.tau
        now.q_reference, now.qd_reference = cycle.q_reference, cycle.qd_reference
        now.pose, now.velocity, now.wrench = cycle.pose, cycle.velocity, cycle.wrench
        now.pose_reference, now.velocity_reference = cycle.reference.pose, cycle.reference.velocity
        now.acceleration_reference = cycle.reference.acceleration
        now.feedforward, now.jacobian = self.feedforward, self.jacobian
        now._model, now._inverse_dynamics = <void*>self.model, _inverse_dynamics
        return status


cdef bint _inverse_dynamics(void* model, const double* pose, const double* velocity,
                            const double* acceleration, double* tau) noexcept nogil:
    cdef Evaluation e
    return (<Model>model).inverse_dynamics(pose, velocity, acceleration, NULL, &e, tau) == OK


@cython.final
cdef class CompiledLaw(_UserLaw):
    cdef Law law

    def __init__(self, mechanism, axes, Law law not None):
        super().__init__(mechanism, axes)
        self.law = law

    cdef void restart(self, const Cycle* cycle) noexcept nogil:
        self.law.reset()

    cdef LawStatus command(self, Cycle* cycle) noexcept nogil:
        cdef LawStatus status = self.gather(cycle)
        if status == COMPUTED:
            self.law.control(&self.signals, cycle.command.tau)
        return status


@cython.final
cdef class PythonLaw(_UserLaw):
    """`respond` turns a request into a response, and must not raise.

    If `is_exact`, the cycle waits for it, which only the virtual clock can afford. Otherwise a thread calls
    `serve`, and each cycle takes the newest one. While that is older than `deadline`, computed torque
    replaces it, for `timeout` seconds at most.
    """

    cdef object respond
    cdef SeqLock request, response
    cdef bint is_exact
    cdef double period, deadline, timeout
    cdef double began, answered, waited
    cdef double[MAX_AXES] force
    cdef readonly long late

    def __init__(self, mechanism, axes, respond, *, is_exact, period, deadline, timeout):
        super().__init__(mechanism, axes)
        self.respond, self.is_exact = respond, is_exact
        self.period, self.deadline, self.timeout = period, deadline, timeout
        count, dof = self.axes.count, self.model.dof
        size = len(SCALARS) + count * len(PER_ACTUATOR) + dof * len(PER_COORDINATE) + 6 + count * dof
        self.request, self.response = SeqLock(size), SeqLock(2 + count)

    def serve(self):
        """Answer a new request, or else wait a little."""
        if self.request.fetch():
            self.response.post(self.respond(self.request.latest()))
        else:
            with nogil:
                sleep_until_ns(monotonic_ns() + <long>(1e9 * max(50e-6, min(1e-3, 0.1 * self.period))))

    cdef void restart(self, const Cycle* cycle) noexcept nogil:
        self.began, self.answered, self.waited = cycle.t, -INFINITY, 0.0

    cdef LawStatus command(self, Cycle* cycle) noexcept nogil:
        cdef LawStatus status = self.gather(cycle)
        if status != COMPUTED:
            return status
        self._send_request()
        if self.is_exact:
            with gil:
                self.serve()

        cdef const double* response = self.response.fetch()
        if response and response[0] >= self.began:
            if response[1]:
                return FAILED
            self.answered = response[0]
            append(self.force, response + 2, self.axes.count)
        if cycle.t - self.answered <= self.deadline + 1e-9:
            self.waited = 0.0
            append(cycle.command.tau, self.force, self.axes.count)
            return COMPUTED

        self.waited += self.period  # a stall of the loop is not the law's
        self.late += cycle.t > self.began
        return LATE if self.waited > self.timeout else ComputedTorque.command(self, cycle)

    cdef void _send_request(self) noexcept nogil:
        cdef Signals* now = &self.signals
        cdef const double* parts[11]
        parts[:] = [
            now.q, now.qd, now.tau, now.q_reference, now.qd_reference, now.feedforward,
            now.pose, now.velocity, now.pose_reference, now.velocity_reference, now.acceleration_reference,
        ]
        cdef double* at = append(append(self.request.begin_write(), &now.t, 1), &self.began, 1)
        cdef int k
        for k in range(11):
            at = append(at, parts[k], now.actuators if k < 6 else now.dof)
        append(append(at, now.wrench, 6), now.jacobian, now.actuators * now.dof)
        self.request.end_write()
