cimport cython

from pmctl._ext.math.simd cimport LANES, Lanes
from pmctl._ext.model.limbs.limb cimport MAX_DESIGN, MAX_JOINTS, Limb, Query, Replies


@cython.final
cdef class Gang:
    cdef Limb leader
    cdef int count, most_actuators
    cdef int[2 * MAX_JOINTS][LANES] actuators  # their indices, or -1
    cdef int[LANES] places
    cdef Lanes* designs
    cdef Lanes* attachments
    cdef double[(MAX_DESIGN + 3 + 1) * LANES] _room  # for those two, and to align them


cdef list gangs_of(limbs)


cdef inline void ask(Gang gang, Query* query, Replies* out) noexcept nogil:
    query.designs, query.attachments = gang.designs, gang.attachments
    gang.leader.follow(query, out)
