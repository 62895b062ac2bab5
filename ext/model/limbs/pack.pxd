cimport cython

from pmctl._ext.math.simd cimport LANES, Lanes
from pmctl._ext.model.limbs.limb cimport MAX_JOINTS, MAX_PARAMETERS, Limb, LimbInput, LimbOutput


@cython.final
cdef class LimbPack:
    cdef Limb first
    cdef int count, max_actuators
    cdef int[2 * MAX_JOINTS][LANES] actuators               # their indices, or -1
    cdef int[LANES] indices
    cdef Lanes* parameters
    cdef Lanes* attachments
    cdef double[(MAX_PARAMETERS + 3 + 1) * LANES] _storage  # for those two, and to align them


cdef list pack_limbs(limbs)


cdef inline void evaluate_pack(LimbPack pack, LimbInput* given, LimbOutput* out) noexcept nogil:
    given.parameters, given.attachments = pack.parameters, pack.attachments
    pack.first.evaluate(given, out)
