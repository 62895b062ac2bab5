"""The platform: from pose coordinates x to the motion of its frame, and from wrenches back to x.

With twist = E(x) x', the generalised force of a wrench is E^T wrench. Both are at the platform's origin, in
base axes.
"""
cimport cython

from pmctl._ext.math.angles cimport SinCos, sincos_of
from pmctl._ext.math.body cimport resting_base
from pmctl._ext.math.frame cimport as_rigid_body, newton_euler
from pmctl._ext.math.jet cimport Jet, span_of
from pmctl._ext.math.simd cimport each_lane, load_lane, store_lane, vectorised
from pmctl._ext.math.vector cimport Vec3, add, add_scaled, cross, dot, norm, scale

from pmctl._pickles import reduced

cdef double[6] STILL = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]


cdef class Platform:
    """A rigid body placed by some of (x, y, z, alpha, beta, gamma), with R = Rx(alpha) Ry(beta) Rz(gamma).

    `freedoms` are the indices of its coordinates; the others stay zero. `inertia` is about the centre of
    mass, in platform axes. The SIMD methods take all six coordinates; the others take only its own.
    """

    def __init__(self, freedoms, mass, center, inertia):
        self._arguments = (freedoms, mass, center, inertia)
        self.freedoms = tuple(freedoms)
        self.dof = len(self.freedoms)
        for k in range(self.dof):
            self._freedoms[k] = self.freedoms[k]
        self.has_all_in_order = self.freedoms == (0, 1, 2, 3, 4, 5)
        self.solid = as_rigid_body(mass, center, inertia)

    def __reduce__(self):
        return reduced(self, *self._arguments)

    cdef void place(self, const double* pose, const double* velocity, const double* acceleration, Base* base,
                    Frame* frame, Wrench* needed) noexcept nogil:
        """NULL stands for rates of zero. With `base` NULL, `needed` is left alone."""
        velocity = velocity if velocity else &STILL[0]
        acceleration = acceleration if acceleration else &STILL[0]
        if self.has_all_in_order:
            _place_one(self.tilts, pose, velocity, acceleration, &self.solid, base, frame, needed)
            return
        cdef Coordinates x
        cdef int k
        for k in range(6):
            x.p[k] = x.v[k] = x.a[k] = 0.0
        for k in range(self.dof):
            x.p[self._freedoms[k]] = pose[k]
            x.v[self._freedoms[k]] = velocity[k]
            x.a[self._freedoms[k]] = acceleration[k]
        _place_one(self.tilts, x.p, x.v, x.a, &self.solid, base, frame, needed)

    cdef void project(self, const Frame* frame, Wrench load, double* out) noexcept nogil:
        """The generalised force of a load at the platform's origin."""
        cdef Wrench full = _project(self.tilts, frame, load)
        cdef int k
        for k in range(self.dof):
            out[k] = (<double*>&full)[self._freedoms[k]]

    cdef void project_limbs(self, const Frame* frame, const Lanes* loads, Lanes* out) noexcept nogil:
        _project_limbs(self.tilts, frame, loads, out)

    cdef void place_samples(self, const Lanes* coordinates, const Base* base, Lanes* placed) noexcept nogil:
        """On a base at rest."""
        _place_samples(self.tilts, coordinates, &self.solid, base, placed)

    cdef void project_samples(self, const Lanes* frames, const Lanes* loads, Lanes* out) noexcept nogil:
        _project_samples(self.tilts, frames, loads, out)


@cython.final
cdef class TiltAndTorsion(Platform):
    """(x, y, z, sigma). Its normal n points away from the base's origin: it tilts there by the shortest way,
    and then turns by sigma about n. Unlike Euler angles, this is regular at zero tilt."""

    def __cinit__(self):
        self.tilts = True


# ---- The algebra ----

cdef inline void _place(bint tilts, const double* p, const double* v, const double* a, const SinCos* turns,
                        Frame* frame) noexcept nogil:
    frame.origin = Jet(Vec3(p[0], p[1], p[2]), Vec3(v[0], v[1], v[2]), Vec3(a[0], a[1], a[2]))
    if tilts:
        _tilt(turns[2], v[5], a[5], frame)
    else:
        _turn(turns, v + 3, a + 3, frame)


cdef inline void _turn(const SinCos* turns, const double* rates, const double* accelerations,
                       Frame* frame) noexcept nogil:
    # The three turning axes are x, Rx y and Rx Ry z.
    cdef SinCos a = turns[0], b = turns[1]
    cdef Vec3 x = Vec3(b.cosine, a.sine * b.sine, -a.cosine * b.sine), y = Vec3(0.0, a.cosine, a.sine)
    cdef Vec3 z = Vec3(b.sine, -a.sine * b.cosine, a.cosine * b.cosine)
    frame.pitch_axis = y
    _spin(x, y, z, turns[2], frame)

    # Each axis is carried round by the turns before it.
    cdef Vec3 first = Vec3(rates[0], 0.0, 0.0)
    cdef Vec3 second = add_scaled(first, rates[1], y)
    frame.omega = add_scaled(second, rates[2], z)
    frame.alpha = add(
        add_scaled(add_scaled(Vec3(accelerations[0], 0.0, 0.0), accelerations[1], y), accelerations[2], z),
        add(cross(first, second), cross(second, frame.omega)),
    )


cdef inline void _tilt(SinCos sigma, double rate, double acceleration, Frame* frame) noexcept nogil:
    cdef Jet n = span_of(frame.origin).direction
    cdef double k = 1.0 / (1.0 + n.p.z)
    cdef Vec3 x = Vec3(1.0 - k * n.p.x ** 2, -k * n.p.x * n.p.y, -n.p.x)
    frame.pitch_axis = cross(n.p, x)
    _spin(x, frame.pitch_axis, n.p, sigma, frame)

    # omega = n x n' + spin n, where the tilt itself takes k (n x n').z from the spin.
    cdef Vec3 swing = cross(n.p, n.v), swing_rate = cross(n.p, n.a)
    cdef double spin = rate - k * swing.z
    cdef double spin_rate = acceleration - k * swing_rate.z + k * k * n.v.z * swing.z
    frame.omega = add_scaled(swing, spin, n.p)
    frame.alpha = add_scaled(add_scaled(swing_rate, spin_rate, n.p), spin, n.v)


cdef inline void _spin(Vec3 x, Vec3 y, Vec3 z, SinCos about_z, Frame* frame) noexcept nogil:
    frame.rotation[0] = add_scaled(scale(about_z.cosine, x), about_z.sine, y)
    frame.rotation[1] = add_scaled(scale(about_z.cosine, y), -about_z.sine, x)
    frame.rotation[2] = z


cdef inline Wrench _project(bint tilts, const Frame* frame, Wrench load) noexcept nogil:
    """The generalised force on all six coordinates."""
    cdef Vec3 n = frame.rotation[2], moment = load.moment
    cdef double torsion = dot(moment, n)
    if not tilts:
        return Wrench(load.force, Vec3(moment.x, dot(frame.pitch_axis, moment), torsion))
    moment.z -= torsion / (1.0 + n.z)
    return Wrench(
        add_scaled(load.force, 1.0 / norm(frame.origin.p), cross(moment, n)), Vec3(0.0, 0.0, torsion)
    )


# ---- SIMD entry points: for one sample, a pack of limbs, and four samples ----

cdef vectorised _place_one(bint tilts, const double* p, const double* v, const double* a,
                           const RigidBody* solid, Base* base, Frame* frame, Wrench* needed) noexcept nogil:
    cdef Lanes[2] found
    cdef SinCos[3] turns
    cdef int k
    each_lane(_turn_lane, p + 2, found)  # the three angles at once; the first lane is spare
    for k in range(3):
        load_lane(&turns[k], sizeof(SinCos), found, k + 1)
    _place(tilts, p, v, a, turns, frame)
    if base:
        needed[0] = newton_euler(solid, frame, base)


cdef vectorised _project_limbs(bint tilts, const Frame* frame, const Lanes* loads, Lanes* out) noexcept nogil:
    if tilts:
        each_lane(_project_lane, True, frame, loads, out)
    else:
        each_lane(_project_lane, False, frame, loads, out)


cdef vectorised _project_samples(bint tilts, const Lanes* frames, const Lanes* loads,
                                 Lanes* out) noexcept nogil:
    if tilts:
        each_lane(_project_sample, True, frames, loads, out)
    else:
        each_lane(_project_sample, False, frames, loads, out)


cdef vectorised _place_samples(bint tilts, const Lanes* coordinates, const RigidBody* solid, const Base* base,
                               Lanes* out) noexcept nogil:
    if tilts:
        each_lane(_place_sample, True, coordinates, solid, base, out)
    else:
        each_lane(_place_sample, False, coordinates, solid, base, out)


cdef inline void _turn_lane(int lane, const double* angles, Lanes* out) noexcept nogil:
    cdef SinCos turn = sincos_of(angles[lane])
    store_lane(&turn, sizeof(turn), out, lane)


cdef inline void _project_lane(int lane, bint tilts, const Frame* frame, const Lanes* loads,
                               Lanes* out) noexcept nogil:
    cdef Wrench load
    load_lane(&load, sizeof(load), loads, lane)
    load = _project(tilts, frame, load)
    store_lane(&load, sizeof(load), out, lane)


cdef inline void _project_sample(int lane, bint tilts, const Lanes* frames, const Lanes* loads,
                                 Lanes* out) noexcept nogil:
    cdef Frame frame
    load_lane(&frame, sizeof(frame), frames, lane)
    _project_lane(lane, tilts, &frame, loads, out)


cdef inline void _place_sample(int lane, bint tilts, const Lanes* coordinates, const RigidBody* solid,
                               const Base* base, Lanes* out) noexcept nogil:
    cdef Base resting = resting_base(scale(-1.0, base.acceleration))
    cdef Coordinates x
    cdef Placed placed
    load_lane(&x, sizeof(x), coordinates, lane)
    cdef SinCos[3] turns
    turns[0], turns[1], turns[2] = sincos_of(x.p[3]), sincos_of(x.p[4]), sincos_of(x.p[5])
    _place(tilts, x.p, x.v, x.a, turns, &placed.frame)
    placed.needed = newton_euler(solid, &placed.frame, &resting)
    store_lane(&placed, sizeof(placed), out, lane)
