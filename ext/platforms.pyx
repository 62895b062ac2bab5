"""The platform: pose coordinates to the motion of its frame, and loads back to pose coordinates."""
cimport cython
from libc.math cimport cos, sin

from pmctl._ext.frame cimport as_solid
from pmctl._ext.jet cimport Jet, span_of
from pmctl._ext.vector cimport add, add_scaled, cross, dot, norm, scale, times


cdef class Platform:
    """A rigid body placed by some of (x, y, z, alpha, beta, gamma), with R = Rx(alpha) Ry(beta) Rz(gamma).

    `freedoms` are the indices of its coordinates; the others stay zero. A platform with other coordinates
    overrides `place` and `project`. `inertia` is about the centre of mass, in platform axes.
    """

    def __init__(self, freedoms, mass, center, inertia):
        self._arguments = (freedoms, mass, center, inertia)
        self.freedoms = tuple(freedoms)
        self.dof = len(self.freedoms)
        for k in range(self.dof):
            self._freedoms[k] = self.freedoms[k]
        self.has_all_in_order = self.freedoms == (0, 1, 2, 3, 4, 5)
        self.solid = as_solid(mass, center, inertia)

    def __reduce__(self):
        return type(self), self._arguments

    cdef void place(self, const double* pose, const double* velocity, const double* acceleration,
                    Frame* frame) noexcept nogil:
        cdef double[6] p, v, a
        cdef int k
        for k in range(6):
            p[k] = v[k] = a[k] = 0.0
        for k in range(self.dof):
            p[self._freedoms[k]] = pose[k]
            v[self._freedoms[k]] = velocity[k]
            a[self._freedoms[k]] = acceleration[k]
        frame.origin = Jet(Vec3(p[0], p[1], p[2]), Vec3(v[0], v[1], v[2]), Vec3(a[0], a[1], a[2]))

        # The three turning axes are x, Rx y and Rx Ry z.
        cdef double sa = sin(p[3]), ca = cos(p[3]), sb = sin(p[4]), cb = cos(p[4])
        cdef double sg = sin(p[5]), cg = cos(p[5])
        cdef Vec3 x = Vec3(cb, sa * sb, -ca * sb), y = Vec3(0.0, ca, sa), z = Vec3(sb, -sa * cb, ca * cb)
        frame.turns[0], frame.turns[1], frame.turns[2] = Vec3(1.0, 0.0, 0.0), y, z
        frame.rotation[0] = add_scaled(scale(cg, x), sg, y)
        frame.rotation[1] = add_scaled(scale(cg, y), -sg, x)
        frame.rotation[2] = z

        # Each axis is carried round by the turns before it.
        cdef Vec3 first = Vec3(v[3], 0.0, 0.0)
        cdef Vec3 second = add_scaled(first, v[4], y)
        frame.omega = add_scaled(second, v[5], z)
        frame.alpha = add(
            times(frame.turns, Vec3(a[3], a[4], a[5])),
            add(cross(first, second), cross(second, frame.omega)),
        )

    cdef void project(self, const Frame* frame, Vec3 force, Vec3 moment, double* out) noexcept nogil:
        """The generalised force of a load at the platform's origin."""
        cdef double[6] scratch
        cdef double* full = out if self.has_all_in_order else &scratch[0]
        full[0], full[1], full[2] = force.x, force.y, force.z
        full[3], full[4], full[5] = moment.x, dot(frame.turns[1], moment), dot(frame.turns[2], moment)
        cdef int k
        if full != out:
            for k in range(self.dof):
                out[k] = full[self._freedoms[k]]


@cython.final
cdef class TiltAndTorsion(Platform):
    """(x, y, z, sigma). Its normal n points away from the base's origin: it tilts there by the shortest way,
    and then turns by sigma about n. Unlike Euler angles, this is regular at zero tilt."""

    cdef void place(self, const double* pose, const double* velocity, const double* acceleration,
                    Frame* frame) noexcept nogil:
        frame.origin = Jet((<Vec3*>pose)[0], (<Vec3*>velocity)[0], (<Vec3*>acceleration)[0])
        cdef Jet n = span_of(frame.origin).direction
        cdef double k = 1.0 / (1.0 + n.p.z), sine = sin(pose[3]), cosine = cos(pose[3])
        cdef Vec3 x = Vec3(1.0 - k * n.p.x ** 2, -k * n.p.x * n.p.y, -n.p.x), y = cross(n.p, x)
        frame.rotation[0] = add_scaled(scale(cosine, x), sine, y)
        frame.rotation[1] = add_scaled(scale(cosine, y), -sine, x)
        frame.rotation[2] = n.p

        # omega = n x n' + spin n, where the tilt itself takes k (n x n').z from the spin.
        cdef Vec3 swing = cross(n.p, n.v), swing_rate = cross(n.p, n.a)
        cdef double spin = velocity[3] - k * swing.z
        cdef double spin_rate = acceleration[3] - k * swing_rate.z + k * k * n.v.z * swing.z
        frame.omega = add_scaled(swing, spin, n.p)
        frame.alpha = add_scaled(add_scaled(swing_rate, spin_rate, n.p), spin, n.v)

    cdef void project(self, const Frame* frame, Vec3 force, Vec3 moment, double* out) noexcept nogil:
        cdef Vec3 n = frame.rotation[2]
        out[3] = dot(moment, n)
        moment.z -= out[3] / (1.0 + n.z)
        (<Vec3*>out)[0] = add_scaled(force, 1.0 / norm(frame.origin.p), cross(moment, n))
