cimport cython

from pmctl._bridge.axes cimport MAX_AXES, Axes
from pmctl._ext.cycle cimport Cycle
from pmctl._ext.safety.supervisor cimport Supervisor


cdef struct Pulse:     # one period of a sine, so that it leaves no momentum
    double force     # its full amplitude
    int cycles
    double fraction  # of the full amplitude, with its sign; 0 while there is no pulse
    int step         # cycles since it began
    int repeats      # how many more at full amplitude before the fault trips
    bint is_invalid  # because of a stall or missing feedback


cdef struct Shaft:     # an actuator since its encoder last counted
    double mass           # the least that it moves
    double breakaway      # the most force that it needs when healthy
    double tolerance      # of unseen travel
    double reading
    double still_for      # s
    int readings
    long disturbances     # the rig's count of them at that time
    double travel         # of the reference
    double push           # the commanded force less the model's
    double load           # its running mean while the axis is not told to move: the model's error
    double first_load
    double hidden_travel  # how far a free axis would have gone, and how fast it would be
    double speed
    double reference_speed
    bint is_frozen        # its motor keeps the weight
    bint was_frozen       # and it has not counted since, through any reset
    bint sticks           # its last test needed a strong pulse
    Pulse pulse


@cython.final
cdef class EncoderCheck:
    cdef Supervisor supervisor
    cdef Axes axes
    cdef double period, delay
    cdef Shaft[MAX_AXES] shafts
    cdef bint has_counted   # any encoder, ever
    cdef double dwell       # s still to wait
    cdef double braked_for  # s for which the brakes may still hold the rig, until some encoder counts
    cdef long disturbances
    cdef double[MAX_AXES] marked_error, marked_q

    cdef void restart(self, bint is_held) noexcept nogil
    cdef void request(self, bint after_reset) noexcept nogil
    cdef bint is_done(self) noexcept nogil
    cdef void on_halt(self) noexcept nogil
    cdef void update(self, const Cycle* cycle, bint is_monitoring, bint is_compliant) noexcept nogil
    cdef void apply(self, Cycle* cycle) noexcept nogil
    cdef void _clear(self, int i, double speed) noexcept nogil
    cdef void _count_disturbance(self, const Cycle* cycle, bint is_compliant) noexcept nogil
    cdef void _predict(self, const Cycle* cycle, int i) noexcept nogil
    cdef void _suspect(self, const Cycle* cycle, int i) noexcept nogil
    cdef void _advance_pulse(self, const Cycle* cycle, int i) noexcept nogil
    cdef void _trip(self, const Cycle* cycle, int i, double force) noexcept nogil
