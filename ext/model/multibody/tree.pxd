cimport cython

from pmctl._ext.math.body cimport Wrench
from pmctl._ext.math.frame cimport Frame, Joint, RigidBody
from pmctl._ext.math.vector cimport Vec3


cdef struct Moments:  # of mass about the base's origin; they add up over bodies
    double mass
    Vec3 first
    Vec3 inertia[3]


cdef struct Node:  # a joint, and the frame beyond it. Node 0 is the base.
    int parent
    Joint joint
    Frame frame
    Wrench screw
    Wrench beyond  # what all bodies from here outwards need, about the base's origin
    Moments moments


cdef struct Cargo:
    int node
    RigidBody solid


cdef struct Tie:  # one equation that closes a loop; all as drawn
    int first
    int second
    bint is_angular
    Vec3 anchor  # a point of both; or if angular, a direction of the first
    Vec3 axis    # in which the points must not part; or a direction of the second, square to that


@cython.final
cdef class Tree:
    cdef readonly int size, tie_count
    cdef int cargo_count, tip_node
    cdef Node* nodes
    cdef Cargo* cargo
    cdef Tie* ties
    cdef Vec3 gravity, tip
    cdef list _memory

    cdef void move(self, const double* angles, const double* rates,
                   const double* accelerations) noexcept nogil
    cdef void close(self, double* gaps, double* surges, double* rows) noexcept nogil
    cdef Wrench _pull(self, const Tie* tie, int node) noexcept nogil
    cdef void load(self, const double* wrench, double* forces) noexcept nogil
    cdef void inertia(self, double* mass) noexcept nogil


cdef inline void* reserve(list memory, Py_ssize_t size) except NULL:
    """Zeroed bytes that live as long as the list."""
    memory.append(bytearray(size + 1))
    return <char*>memory[-1]
