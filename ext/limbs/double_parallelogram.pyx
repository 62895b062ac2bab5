"""Two parallelograms in series, in a plane that swivels: the RPaPaR limb of Zhao et al. (2026)."""
cimport cython

from pmctl._ext.body cimport Base, Body, LinkLoad, StrutLoad, as_body, link_load, strut_load
from pmctl._ext.jet cimport Jet, Span, advanced, crossed, fixed, span_of
from pmctl._ext.limbs.elbow cimport Elbow, ElbowMotion, bend
from pmctl._ext.limbs.limb cimport ActuatorMotion, Limb, LimbState
from pmctl._ext.limbs.swivel cimport Swivel, out_of_plane, swivel
from pmctl._ext.vector cimport Vec3, add, add_scaled, as_vector, cross, dot, scale, sub, zero


cdef struct Pin:  # a point of the limb: pivot + yoke * outward + upper * u_upper + lower * u_lower
    double yoke
    double upper
    double lower


cdef struct Posture:  # unit directions, and how the limb's three angles change with the attachment
    Jet outward
    Jet hinge
    Jet upper
    Jet lower
    Vec3 swivel_gradient
    Vec3 upper_gradient
    Vec3 lower_gradient


cdef struct Pulls:  # loads gathered on the three directions
    Vec3 yoke
    Vec3 upper
    Vec3 lower
    double swivel   # a further moment about the swivel axis


cdef inline void _push(Pulls* on, Pin pin, Vec3 force) noexcept nogil:
    on.yoke = add_scaled(on.yoke, pin.yoke, force)
    on.upper = add_scaled(on.upper, pin.upper, force)
    on.lower = add_scaled(on.lower, pin.lower, force)


@cython.final
cdef class DoubleParallelogram(Limb):
    """A yoke swivels about `axis` through `pivot`; `axis` points towards the platform.

    `hinges` are the offsets of the outer and inner upper link on the yoke, outward (away from the
    attachment). `hip_strut` is (offset of its foot on the yoke, distance of its head down the outer upper
    link). `knee_strut`, if any, is its two distances from the inner knee: up the upper and down the lower
    link. Each q is a strut's length.
    """

    cdef Vec3 pivot, axis
    cdef Elbow elbow  # the mid-line of both parallelograms, in plane coordinates (outward, 0, axis)
    cdef double[2] hinges
    cdef Pin[2] feet, heads
    cdef Body yoke, upper, lower, cylinder, piston

    def __init__(self, name, actuators, attachment, *, pivot, axis, hinges, upper_length, lower_length,
                 hip_strut, knee_strut, yoke, upper, lower, cylinder, piston):
        super().__init__(name, actuators, attachment)
        self.pivot = as_vector(pivot)
        self.axis = as_vector(axis)
        outer, inner = hinges
        self.hinges[0], self.hinges[1] = outer, inner
        self.elbow = Elbow(
            Vec3((outer + inner) / 2, 0, 0), Vec3(1, 0, 0), Vec3(0, 0, 1), upper_length, lower_length, -1
        )
        self.feet[0], self.heads[0] = Pin(hip_strut[0], 0, 0), Pin(outer, hip_strut[1], 0)
        if knee_strut is not None:
            self.feet[1] = Pin(inner, upper_length - knee_strut[0], 0)
            self.heads[1] = Pin(inner, upper_length, knee_strut[1])
        self.yoke, self.upper, self.lower = as_body(yoke), as_body(upper), as_body(lower)
        self.cylinder, self.piston = as_body(cylinder), as_body(piston)
        self.piston.center *= -1

    cdef bint follow(self, const Jet* point, Base* base, LimbState* out) noexcept nogil:
        cdef Posture at
        if not self._stand(point, &at, out):
            return False

        cdef Pulls needed = Pulls(zero(), zero(), zero(), 0.0)
        cdef int k
        for k in range(self.actuator_count):
            self._strut(k, &at, base, &needed, &out.motions[k])
        if base != NULL:
            self._links(&at, base, &needed)
            out.force = self._at_attachment(&at, &needed)
        return True

    cdef bint _stand(self, const Jet* point, Posture* at, LimbState* out) noexcept nogil:
        cdef Swivel plane = swivel(self.pivot, self.axis, point[0])
        cdef ElbowMotion arm
        arm.shortfall = 0.0
        if not (plane.radius > 0.0 and bend(&self.elbow, plane.point, &arm)):
            out.shortfall = arm.shortfall
            return False

        at.outward = plane.outward
        at.hinge = crossed(at.outward, fixed(self.axis))
        at.upper = out_of_plane(arm.crank, at.outward, self.axis)
        at.lower = out_of_plane(arm.link, at.outward, self.axis)
        cdef double knee_sine = dot(at.hinge.p, cross(at.upper.p, at.lower.p))
        at.swivel_gradient = scale(1.0 / plane.radius, at.hinge.p)
        at.upper_gradient = scale(1.0 / (self.elbow.crank * knee_sine), at.lower.p)
        at.lower_gradient = scale(-1.0 / (self.elbow.link * knee_sine), at.upper.p)

        # Singular with the knee straight, a parallelogram flat, or the attachment on the swivel axis.
        out.margin = min(arm.margin, arm.crank.p.z, arm.link.p.z, plane.radius / self.elbow.link)
        return True

    cdef void _strut(self, int k, const Posture* at, Base* base, Pulls* needed,
                     ActuatorMotion* out) noexcept nogil:
        cdef Jet foot = self._locate(at, self.feet[k]), head = self._locate(at, self.heads[k])
        cdef Span strut = span_of(advanced(head, -1.0, foot))

        # By virtual work, the gradient of its length is what a unit push amounts to at the attachment.
        cdef Pulls unit = Pulls(zero(), zero(), zero(), 0.0)
        _push(&unit, self.heads[k], strut.direction.p)
        _push(&unit, self.feet[k], sub(zero(), strut.direction.p))
        out[0] = ActuatorMotion(strut.length, strut.rate, strut.acceleration, self._at_attachment(at, &unit))
        if base == NULL:
            return

        cdef StrutLoad load = strut_load(base, &self.cylinder, &self.piston, foot, head, strut, &at.hinge)
        _push(needed, self.feet[k], load.foot)
        _push(needed, self.heads[k], load.head)
        needed.swivel += load.twist * dot(strut.direction.p, self.axis)

    cdef void _links(self, const Posture* at, Base* base, Pulls* needed) noexcept nogil:
        cdef LinkLoad load = link_load(base, &self.yoke, fixed(self.pivot), fixed(self.axis), &at.hinge)
        needed.swivel += load.twist

        cdef Pin hip, knee
        cdef int side
        for side in range(2):
            hip, knee = Pin(self.hinges[side], 0.0, 0.0), Pin(self.hinges[side], self.elbow.crank, 0.0)
            load = link_load(base, &self.upper, self._locate(at, hip), at.upper, &at.hinge)
            _push(needed, hip, load.force)
            needed.upper = add(needed.upper, load.pull)
            needed.swivel += load.twist * dot(at.upper.p, self.axis)
            load = link_load(base, &self.lower, self._locate(at, knee), at.lower, &at.hinge)
            _push(needed, knee, load.force)
            needed.lower = add(needed.lower, load.pull)
            needed.swivel += load.twist * dot(at.lower.p, self.axis)

    cdef inline Jet _locate(self, const Posture* at, Pin pin) noexcept nogil:
        cdef Jet on_yoke = advanced(fixed(self.pivot), pin.yoke, at.outward)
        return advanced(advanced(on_yoke, pin.upper, at.upper), pin.lower, at.lower)

    cdef inline Vec3 _at_attachment(self, const Posture* at, const Pulls* on) noexcept nogil:
        """The force at the attachment that does the same virtual work. The swivel turns every direction."""
        cdef Vec3 upper = cross(at.upper.p, on.upper), lower = cross(at.lower.p, on.lower)
        cdef Vec3 total = add(cross(at.outward.p, on.yoke), add(upper, lower))
        cdef Vec3 force = scale(dot(total, self.axis) + on.swivel, at.swivel_gradient)
        force = add_scaled(force, dot(upper, at.hinge.p), at.upper_gradient)
        return add_scaled(force, dot(lower, at.hinge.p), at.lower_gradient)
