cimport cython

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._bridge.plant cimport Plant


@cython.final
cdef class Machine:
    cdef readonly Plant plant
    cdef readonly double time
    cdef list stages
    cdef double[MAX_AXES] demand

    cdef bint _tick(self)


cdef class PowerStage:
    cdef Machine machine
    cdef public bint powered

    cdef void tick(self) noexcept


cdef struct Coupling:  # shaft position = ratio * (q - zero)
    int axis
    double ratio
    double zero


cdef Coupling coupling(node, double ratio) except *


cdef inline double shaft_position(const Coupling* at, Machine machine) noexcept:
    return at.ratio * (machine.plant.sensed.q[at.axis] - at.zero)
