"""Dynamics of a linkage in redundant coordinates, after Ruggiu, Rea and Ottaviano.

The tree's n joints obey m ties C = 0, of which only n - dof are independent:

    M a + h = C_q^T lambda + B tau        C_q a = -surge

Complete pivoting picks the independent ties afresh in each state.
"""
cimport cython
from libc.math cimport atan, fabs, isfinite, tan
from libc.string cimport memcpy, memset

from pmctl._ext.math.dense cimport eliminate, solve_positive, substitute, substitute_transposed
from pmctl._ext.math.linalg cimport inner, largest
from pmctl._ext.model.multibody.tree cimport reserve

import numpy as np

cdef int MAX_STEPS = 100
cdef double LONGEST_TURN = 0.15  # rad in one step of Newton's method, so that no loop flips over
cdef double LAST_STEP = 1e-10    # m or rad; the error left is about its square
cdef double MAX_GAP = 1e-7


@cython.final
cdef class Solver:
    """It has a state, and serves one thread. Methods return False or None where there is no answer.

    `servos` are the fields of each `Servo`, `driven` is each actuator's joint, and `armature` its rotor.
    """

    def __init__(self, Tree tree not None, servos, driven, armature):
        self.tree, self.n, self.m = tree, tree.size, tree.tie_count
        self.dof, self.actuators = len(servos), len(driven)
        self._memory, self.corrects_drift = [], True
        self.servos = <Servo*>reserve(self._memory, self.dof * sizeof(Servo))
        self.driven = <int*>reserve(self._memory, self.actuators * sizeof(int))
        self.armature = self._doubles(self.actuators)
        for k, (joint, is_torsion) in enumerate(servos):
            self.servos[k] = Servo(joint, is_torsion)
        for i, joint in enumerate(driven):
            self.driven[i], self.armature[i] = joint, armature[i]

        cdef Py_ssize_t n = self.n, equations = self.m + self.dof
        self.angles = self._doubles(3 * n)
        self.rates, self.accelerations = self.angles + n, self.angles + 2 * n
        self.gaps, self.rows = self._doubles(equations), self._doubles(equations * n)
        self.forces, self.mass = self._doubles(2 * n), self._doubles(n * n)
        self.basis = self._doubles(n * self.dof)
        self.unknowns, self.stages = self._doubles(equations + 2 * n), self._doubles(4 * n)
        self.system, self.kkt = self._elimination(equations, n), self._elimination(2 * n, 2 * n)

    cdef double* _doubles(self, Py_ssize_t count) except NULL:
        return <double*>reserve(self._memory, count * sizeof(double))

    cdef Elimination _elimination(self, int rows, int columns) except *:
        cdef int* orders = <int*>reserve(self._memory, (rows + columns) * sizeof(int))
        return Elimination(
            self._doubles(rows * columns), orders, orders + rows, self._doubles(rows + columns), 0, 0, 0
        )

    # ---- For Python. The caller checks the arrays' sizes. ----

    @property
    def state(self):
        """The joints' angles, rates and accelerations."""
        return np.array(<double[:3, :self.n]>self.angles)

    @state.setter
    def state(self, values):
        np.asarray(<double[:3, :self.n]>self.angles)[:] = values

    @property
    def motion(self):
        """The pose, its velocity and its acceleration."""
        cdef double[:, ::1] out = np.zeros((3, self.dof))
        self.read_pose(&out[0, 0], &out[1, 0], &out[2, 0])
        return np.asarray(out)

    def follow(self, const double[::1] pose, const double[::1] velocity, const double[::1] acceleration,
               bint onward=False):
        """Inverse kinematics, by servo-constraints: the pose's motion is imposed as further ties.

        It starts from the drawing, or if `onward`, from the present posture.
        """
        cdef int j
        for j in range(0 if onward else self.n):
            self.angles[j] = self.tree.nodes[j + 1].joint.drawn
        if not self._reach(&pose[0]):
            return False
        self._follow(&velocity[0], 1)
        self._follow(&acceleration[0], 2)
        self.tree.move(self.angles, self.rates, self.accelerations)
        return True

    def multipliers(self, const double[::1] wrench):
        """After `follow`. Those of the servo-constraints are the generalised force on the pose.

        The first row has them for the motion. Each further row has them for a unit force of one actuator,
        which is that actuator's row of the Jacobian.
        """
        cdef double[:, ::1] out = np.zeros((1 + self.actuators, self.dof))
        cdef int i
        self.tree.load(&wrench[0], self.forces)
        for i in range(1 + self.actuators):
            if i:
                memset(self.forces, 0, self.n * sizeof(double))
                self.forces[self.driven[i - 1]] = 1.0
            substitute_transposed(&self.system, self.forces, self.unknowns)
            memcpy(&out[i, 0], self.unknowns + self.m, self.dof * sizeof(double))
        return np.asarray(out)

    def respond(self, const double[::1] tau, const double[::1] wrench):
        """Forward dynamics in the present state."""
        return self.accelerate(&tau[0], &wrench[0])

    def step(self, double h, const double[:, ::1] tau, const double[::1] wrench):
        """`tau` has the forces at the step's start, middle and end."""
        return self.advance(h, &tau[0, 0], self.actuators, &wrench[0])

    # ---- Inverse kinematics ----

    cdef void read_pose(self, double* pose, double* velocity, double* acceleration) noexcept nogil:
        cdef double[3] torsion
        cdef double[2] slopes
        cdef int j, k
        for k in range(self.dof):
            j = self.servos[k].joint
            pose[k], velocity[k], acceleration[k] = self.angles[j], self.rates[j], self.accelerations[j]
            if self.servos[k].is_torsion:
                _torsion(&self.angles[j - 2], &self.rates[j - 2], &self.accelerations[j - 2], torsion, slopes)
                pose[k], velocity[k], acceleration[k] = (
                    pose[k] + torsion[0], velocity[k] + torsion[1], acceleration[k] + torsion[2]
                )

    cdef bint _linearize(self, const double* pose) noexcept nogil:
        """The gaps and the eliminated Jacobian of the ties and the servo-constraints."""
        cdef double* row = self.system.a + self.m * self.n
        cdef double[3] torsion
        cdef int j, k
        self.tree.move(self.angles, NULL, NULL)
        self.tree.close(self.gaps, NULL, self.system.a)
        memset(row, 0, self.dof * self.n * sizeof(double))
        for k in range(self.dof):
            j = self.servos[k].joint
            self.gaps[self.m + k], row[k * self.n + j] = self.angles[j] - pose[k], 1.0
            if self.servos[k].is_torsion:
                _torsion(&self.angles[j - 2], self.rates, self.rates, torsion, &row[k * self.n + j - 2])
                self.gaps[self.m + k] += torsion[0]
        return eliminate(&self.system, self.m + self.dof, self.n, self.n)

    cdef bint _reach(self, const double* pose) noexcept nogil:
        """Newton's method, in short steps."""
        cdef double turn, length = 1.0
        cdef int j
        memset(self.rates, 0, 2 * self.n * sizeof(double))
        for _ in range(MAX_STEPS):
            if not self._linearize(pose):
                return False
            if length < LAST_STEP:
                return largest(self.gaps, self.m + self.dof) < MAX_GAP
            substitute(&self.system, self.gaps, self.unknowns)
            length, turn = largest(self.unknowns, self.n), LONGEST_TURN
            for j in range(self.n):
                turn = turn if self.tree.nodes[j + 1].joint.slides else max(turn, fabs(self.unknowns[j]))
            for j in range(self.n):
                self.angles[j] -= LONGEST_TURN / turn * self.unknowns[j]
        return False

    cdef void _follow(self, const double* wanted, int order) noexcept nogil:
        """The joints' first or second derivatives, which are still zero."""
        cdef double* present = self.stages
        cdef int k
        self.tree.move(self.angles, self.rates, NULL)
        self.tree.close(NULL, self.gaps, NULL)
        self.read_pose(present, present + self.dof, present + 2 * self.dof)
        for k in range(self.m):
            self.gaps[k] *= -1.0
        for k in range(self.dof):
            self.gaps[self.m + k] = wanted[k] - present[order * self.dof + k]
        substitute(&self.system, self.gaps, self.angles + order * self.n)

    # ---- Forward dynamics ----

    cdef bint accelerate(self, const double* tau, const double* wrench) noexcept nogil:
        """Set `accelerations`."""
        cdef int i, j
        self.tree.move(self.angles, self.rates, NULL)
        self.tree.close(NULL, self.gaps, self.rows)
        self.tree.load(wrench, self.forces)
        self.tree.inertia(self.mass)
        for j in range(self.n):
            self.forces[j] *= -1.0
        for i in range(self.m):
            self.gaps[i] *= -1.0
        for i in range(self.actuators):
            self.forces[self.driven[i]] += tau[i]
            self.mass[self.driven[i] * (self.n + 1)] += self.armature[i]

        memcpy(self.system.a, self.rows, self.m * self.n * sizeof(double))
        if not eliminate(&self.system, self.m, self.n, self.n - self.dof):
            return False
        cdef bint solved = self._by_augmentation() if self.is_augmented else self._by_null_space()
        return solved and isfinite(inner(self.accelerations, self.accelerations, self.n))

    cdef bint _by_null_space(self) noexcept nogil:
        """a = a0 + N z, where a0 obeys the ties and N spans their null space: N^T M N z = N^T (f - M a0)."""
        cdef int i, j, k, n = self.n
        cdef double* reduced = self.kkt.a
        cdef double* z = self.unknowns
        cdef double* product = self.unknowns + self.dof
        memset(self.accelerations, 0, n * sizeof(double))
        memset(self.basis, 0, self.dof * n * sizeof(double))
        substitute(&self.system, self.gaps, self.accelerations)
        for k in range(self.dof):
            self.basis[k * n + self.system.column_order[self.system.rank + k]] = 1.0
            substitute(&self.system, NULL, self.basis + k * n)

        for k in range(self.dof):
            for j in range(n):
                product[j] = inner(self.mass + j * n, self.basis + k * n, n)
            z[k] = inner(self.basis + k * n, self.forces, n) - inner(product, self.accelerations, n)
            for i in range(self.dof):
                reduced[k * self.dof + i] = inner(product, self.basis + i * n, n)
        if not solve_positive(reduced, z, self.dof):
            return False
        for k in range(self.dof):
            for j in range(n):
                self.accelerations[j] += z[k] * self.basis[k * n + j]
        return True

    cdef bint _by_augmentation(self) noexcept nogil:
        """[M C^T; C 0] [a; -lambda] = [f; -surge], with the independent ties alone."""
        cdef int i, j, tie, n = self.n, size = self.n + self.system.rank
        memset(self.kkt.a, 0, size * size * sizeof(double))
        for j in range(n):
            memcpy(self.kkt.a + j * size, self.mass + j * n, n * sizeof(double))
        for i in range(n, size):
            tie = self.system.row_order[i - n]
            self.forces[i] = self.gaps[tie]
            for j in range(n):
                self.kkt.a[i * size + j] = self.kkt.a[j * size + i] = self.rows[tie * n + j]
        if not eliminate(&self.kkt, size, size, size):
            return False
        substitute(&self.kkt, self.forces, self.unknowns)
        memcpy(self.accelerations, self.unknowns, n * sizeof(double))
        return True

    cdef bint advance(self, double h, const double* tau, int stride, const double* wrench) noexcept nogil:
        """One step of RK4. The forces at its start, middle and end are `stride` apart."""
        cdef int j, stage, size = 2 * self.n
        cdef double* state = self.angles  # with the rates; and the rates with the accelerations are its slope
        cdef double* start = self.stages
        cdef double* end = self.stages + size
        memcpy(start, state, size * sizeof(double))
        memcpy(end, state, size * sizeof(double))
        for stage in range(4):
            if not self.accelerate(tau + (stage + 1) // 2 * stride, wrench):
                return False
            for j in range(size):
                end[j] += h / (3.0 if 0 < stage < 3 else 6.0) * self.rates[j]
                state[j] = end[j] if stage == 3 else start[j] + (h if stage == 2 else 0.5 * h) * self.rates[j]
        return not self.corrects_drift or self._remove_drift()

    cdef bint _remove_drift(self) noexcept nogil:
        """Close the ties again, and stop them parting, by changing the dependent joints alone."""
        cdef int j
        for _ in range(MAX_STEPS):
            self.tree.move(self.angles, NULL, NULL)
            self.tree.close(self.gaps, NULL, self.system.a)
            if not eliminate(&self.system, self.m, self.n, self.n - self.dof):
                return False
            memset(self.unknowns, 0, self.n * sizeof(double))
            substitute(&self.system, self.gaps, self.unknowns)
            for j in range(self.n):
                self.angles[j] -= self.unknowns[j]
            if largest(self.unknowns, self.n) < LAST_STEP:
                substitute(&self.system, NULL, self.rates)
                return largest(self.gaps, self.m) < MAX_GAP
        return False


cdef void _torsion(const double* tilts, const double* rates, const double* accelerations, double* out,
                   double* slopes) noexcept nogil:
    """Rx(a) Ry(b) is the shortest tilt, and then a torsion of 2 atan(s t), with s = tan(a/2), t = tan(b/2).

    `out` gets that and its two time derivatives, and `slopes` its derivatives along a and b.
    """
    cdef double s = tan(0.5 * tilts[0]), t = tan(0.5 * tilts[1]), gain = 2.0 / (1.0 + (s * t) ** 2)
    cdef double s_slope = 0.5 * (1.0 + s * s), t_slope = 0.5 * (1.0 + t * t)
    cdef double s1 = s_slope * rates[0], s2 = s_slope * (accelerations[0] + s * rates[0] ** 2)
    cdef double t1 = t_slope * rates[1], t2 = t_slope * (accelerations[1] + t * rates[1] ** 2)
    cdef double rate = s1 * t + s * t1
    out[0], out[1] = 2.0 * atan(s * t), gain * rate
    out[2] = gain * (s2 * t + 2.0 * s1 * t1 + s * t2 - gain * s * t * rate ** 2)
    slopes[0], slopes[1] = gain * s_slope * t, gain * s * t_slope
