cimport cython

from pmctl._ext.math.dense cimport Elimination
from pmctl._ext.model.multibody.tree cimport Tree


cdef struct Servo:  # where a pose coordinate is among the joints
    int joint
    bint is_torsion  # then the two joints before it are the tilts about x and y


@cython.final
cdef class Solver:
    cdef readonly Tree tree
    cdef readonly int dof, actuators
    cdef public bint is_augmented, corrects_drift
    cdef int n, m
    cdef Servo* servos
    cdef int* driven
    cdef double* armature
    cdef double* angles
    cdef double* rates
    cdef double* accelerations

    # Scratch memory.
    cdef double* gaps
    cdef double* rows
    cdef double* forces
    cdef double* mass
    cdef double* basis
    cdef double* unknowns
    cdef double* stages
    cdef Elimination system, kkt
    cdef list _memory

    cdef double* _doubles(self, Py_ssize_t count) except NULL
    cdef Elimination _elimination(self, int rows, int columns) except *
    cdef void read_pose(self, double* pose, double* velocity, double* acceleration) noexcept nogil
    cdef bint _linearize(self, const double* pose) noexcept nogil
    cdef bint _reach(self, const double* pose) noexcept nogil
    cdef void _follow(self, const double* wanted, int order) noexcept nogil
    cdef bint accelerate(self, const double* tau, const double* wrench) noexcept nogil
    cdef bint _by_null_space(self) noexcept nogil
    cdef bint _by_augmentation(self) noexcept nogil
    cdef bint advance(self, double h, const double* tau, int stride, const double* wrench) noexcept nogil
    cdef bint _remove_drift(self) noexcept nogil
