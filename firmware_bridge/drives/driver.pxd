from libc.math cimport isfinite
from libc.stdint cimport int64_t, uint64_t

from pmctl._bridge.axes cimport MAX_AXES
from pmctl._bridge.links.link cimport Link, Packet


cdef enum RequestedState:
    QUERY     # ask for feedback, and leave the drive as it is
    ENABLE    # step towards running, with the target where the motor stands
    RUN       # never enables
    DISABLE


cdef enum Status:
    OFF
    ON
    FAILED


cdef struct Sample:  # at the drive's shaft: rad, rad/s, N m
    double position
    double velocity
    double torque


cdef struct Motor:
    int node_id
    double ratio        # position = ratio * (q - zero)

    # To the drive.
    RequestedState requested
    long cycles_requested
    Sample target       # the position on arrival; the mean velocity and torque over the following period
    double correction   # the servo's torque as the host sees it, for drives that only take torque
    bint pending        # the driver needs more cycles before the loop may end

    # From the drive.
    int answers         # in this cycle
    Sample measured
    int switches
    Status status
    bint holding        # its watchdog has acted, and holds the load
    uint64_t status_code  # all that the drive says of its state, packed for `explain`


cdef class BusMaster:
    cdef readonly object medium, port
    cdef readonly long clipped, ignored
    cdef readonly list notes
    cdef Link link
    cdef int count
    cdef Motor[MAX_AXES] motors

    cdef int64_t tick
    cdef bint servo
    cdef bint senses_velocity
    cdef int64_t answered_tick
    cdef double answered_after

    cdef void encode(self) noexcept nogil
    cdef bint decode(self, const Packet* packet) noexcept nogil

    cdef void send(self, int64_t tick, bint servo) noexcept nogil
    cdef void collect(self) noexcept nogil


cdef class Driver(BusMaster):
    cdef readonly tuple nodes
    cdef readonly object link_settings
    cdef readonly double period
    cdef public dict originals
    cdef public bint may_enable
    cdef bint torque_only

    cdef int find(self, int node_id) noexcept nogil
    cdef long enabling_step(self, const Motor* motor) noexcept nogil
    cdef int64_t quantise(self, double counts, double lowest, double highest) noexcept nogil


cdef inline bint store_feedback(Motor* motor, double position, double velocity, double torque) noexcept nogil:
    """Take a measurement, unless it is not finite."""
    if not (isfinite(position) and isfinite(velocity) and isfinite(torque)):
        return False
    motor.measured = Sample(position, velocity, torque)
    motor.answers += 1
    return True


cdef inline double mid_period_position(const Motor* motor, double period) noexcept nogil:
    """The target for a drive that holds a position until the next: where it should be on average."""
    return motor.target.position + 0.5 * period * motor.target.velocity
