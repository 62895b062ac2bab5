"""The platform: pose coordinates to the motion of its frame, and loads back to pose coordinates."""
from libc.math cimport cos, sin

from pmctl._ext.body cimport mass_force
from pmctl._ext.vector cimport add_scaled, as_vector, dot, scale, transposed_times


cdef class Platform:
    """A rigid body placed by some of (x, y, z, alpha, beta, gamma), with R = Rx(alpha) Ry(beta) Rz(gamma).

    `freedoms` are the rising indices of those in the pose; the others stay zero. A platform with other
    coordinates overrides `place` and `project`. `inertia` is about the centre of mass, in platform axes.
    """

    def __init__(self, freedoms, mass, center, inertia):
        self._arguments = (freedoms, mass, center, inertia)
        self.freedoms = tuple(freedoms)
        self.dof = len(self.freedoms)
        for k in range(self.dof):
            self._freedoms[k] = self.freedoms[k]
        self.mass = mass
        self.center = as_vector(center)
        for k in range(3):
            self.inertia[k] = as_vector(inertia[k])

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
        cdef double* full = out if self.dof == 6 else &scratch[0]
        full[0], full[1], full[2] = force.x, force.y, force.z
        full[3], full[4], full[5] = moment.x, dot(frame.turns[1], moment), dot(frame.turns[2], moment)
        cdef int k
        if full != out:
            for k in range(self.dof):
                out[k] = full[self._freedoms[k]]

    cdef Load load(self, const Frame* frame, Base* base) noexcept nogil:
        """What the platform's own mass needs, about its origin."""
        cdef Vec3 arm = arm_of(frame, self.center)
        cdef Vec3 force = mass_force(base, self.mass, carried_point(frame, arm))

        # Euler's equation in platform axes: I alpha + omega x I omega.
        cdef Vec3 omega = transposed_times(frame.rotation, add(base.omega, frame.omega))
        cdef Vec3 alpha = transposed_times(
            frame.rotation, add(add(base.alpha, frame.alpha), cross(base.omega, frame.omega))
        )
        cdef Vec3 moment = times(
            frame.rotation, add(times(self.inertia, alpha), cross(omega, times(self.inertia, omega)))
        )
        if base.moving:
            base.carried.moment = add(base.carried.moment, moment)
        return Load(force, add(moment, cross(arm, force)))
