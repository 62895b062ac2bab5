cimport cython

from pmctl._ext.math.body cimport Base
from pmctl._ext.math.linalg cimport MAX_DOF
from pmctl._ext.model.arguments cimport Column
from pmctl._ext.model.module cimport MAX_LIMBS, Module


@cython.final
cdef class BatchDynamics:
    cdef Module module
    cdef Base base
    cdef tuple packs
    cdef void* _packs[MAX_LIMBS]
    cdef int pack_count
    cdef int[MAX_DOF] row_of  # each actuator's, in the pivots' order

    cdef bint inverse_dynamics(self, const Column* inputs, double* tau) noexcept nogil
