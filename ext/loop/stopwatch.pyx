"""Times the kernels one call at a time along a motion, as the loop calls them."""
cimport cython
from libc.math cimport fmod
from libc.stdint cimport int64_t

from pmctl._bridge.axes cimport MAX_AXES, Axes, rotor_and_friction
from pmctl._bridge.backend cimport Backend, Command
from pmctl._ext.math.spline cimport Sample, Spline
from pmctl._ext.model.assembly cimport Assembly
from pmctl._ext.model.dynamics cimport Model
from pmctl._ext.model.forward_kinematics cimport ForwardKinematicsSolver
from pmctl._ext.model.mechanism cimport Mechanism
from pmctl._ext.model.module cimport OK, Evaluation
from pmctl._ext.realtime.seqlock cimport append
from pmctl._ext.realtime.system cimport monotonic_ns

import numpy as np

from pmctl._errors import KinematicsError

# In the order of `_run`. The first does nothing, and so times the clock.
KERNELS = (
    "clock", "sample", "inverse kinematics", "singularity margin", "forward kinematics", "inverse dynamics",
    "forward dynamics", "encode",
)


@cython.final
cdef class Stopwatch:
    """It owns the mechanism. The motion repeats. `encoder` must send nothing to any drive."""

    cdef Model model
    cdef Assembly assembly
    cdef ForwardKinematicsSolver solver
    cdef Axes axes
    cdef Spline motion
    cdef Backend encoder

    cdef Py_ssize_t piece
    cdef Sample at
    cdef Command command
    cdef Evaluation e, measured
    cdef double[MAX_AXES] pose, acceleration
    cdef double[MAX_AXES * MAX_AXES] mass

    def __init__(self, Mechanism mechanism not None, Axes axes not None, Spline motion not None,
                 Backend encoder not None):
        self.model, self.assembly = mechanism.model, mechanism.assembly
        self.solver = ForwardKinematicsSolver(self.assembly)
        self.axes, self.motion, self.encoder = axes, motion, encoder
        self.model.enable_warm_start()

    def time_kernels(self, double step, Py_ssize_t count):
        """Seconds, with a row for each step and a column for each of KERNELS."""
        seconds = np.empty((count, len(KERNELS)))
        cdef double[:, ::1] out = seconds
        cdef int64_t began
        cdef Py_ssize_t n, kernel
        cdef bint succeeded
        self._sample(0.0)
        append(self.pose, self.at.pose, self.model.dof)
        self.solver.is_warm = False
        for n in range(count):
            for kernel in range(out.shape[1]):
                began = monotonic_ns()
                succeeded = self._run(kernel, n * step)
                out[n, kernel] = 1e-9 * (monotonic_ns() - began)
                if not succeeded:
                    raise KinematicsError(f"{KERNELS[kernel]} has no answer at t = {n * step:g} s")
        return seconds

    def time_model(self, double step, Py_ssize_t first, Py_ssize_t count):
        """The seconds for so many steps of the model: sample, inverse dynamics, rotors and friction."""
        cdef int64_t began = monotonic_ns()
        cdef Py_ssize_t n
        cdef int i
        for n in range(first, first + count):
            self._sample(n * step)
            if not self._inverse_dynamics():
                raise KinematicsError(f"inverse dynamics has no answer at t = {n * step:g} s")
            for i in range(self.axes.count):
                self.command.tau[i] += rotor_and_friction(&self.axes.each[i], self.e.qd[i], self.e.qdd[i])
        return 1e-9 * (monotonic_ns() - began)

    cdef bint _run(self, int kernel, double t) noexcept nogil:
        """Each works on what those before it have found."""
        cdef Sample* at = &self.at
        cdef Evaluation* e = &self.e
        if kernel == 1:
            self._sample(t)
        elif kernel == 2:
            return self.model.evaluate(at.pose, at.velocity, at.acceleration, NULL, NULL, e) == OK
        elif kernel == 3:
            return self.assembly.margin(e) > 0.0
        elif kernel == 4:
            return self.solver.follow(e.q, self.pose, &self.measured)
        elif kernel == 5:
            return self._inverse_dynamics()
        elif kernel == 6:
            return self.model.bias(at.pose, at.velocity, NULL, e) == OK and (
                self.model.accelerate(at.pose, e, self.command.tau, NULL, self.mass, self.acceleration) == OK
            )
        elif kernel == 7:
            append(self.command.q, e.q, self.axes.count)
            append(self.command.qd, e.qd, self.axes.count)
            self.encoder.write(t, &self.command)
        return True

    cdef void _sample(self, double t) noexcept nogil:
        t = fmod(t, self.motion.duration)
        self.motion.evaluate(t, &self.piece, self.at.pose, self.at.velocity, self.at.acceleration)

    cdef bint _inverse_dynamics(self) noexcept nogil:
        return self.model.inverse_dynamics(
            self.at.pose, self.at.velocity, self.at.acceleration, NULL, &self.e, self.command.tau
        ) == OK
