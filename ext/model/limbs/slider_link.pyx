"""A slider on a straight rail and a link of fixed length (PSS, PUU or PRR), as in the linear Delta.

In base axes, with r = p - origin for the attachment p, the link d = r - q rail keeps its length:

    q = r . rail + branch sqrt(length^2 - |r x rail|^2),    dq/dp = d / (d . rail)
"""
cimport cython
from libc.math cimport sqrt

from pmctl._ext.math.body cimport Base, Body, LinkLoad, as_body, couple, link_load, mass_force
from pmctl._ext.math.jet cimport Jet, advanced, crossed, fixed, scaled, span_of
from pmctl._ext.math.simd cimport Lanes, load_lane, vectorised
from pmctl._ext.math.vector cimport Vec3, add, add_scaled, as_vector, cross, dot, scale, sub
from pmctl._ext.model.limbs.kernel cimport ActuatorMotion, LimbState, run_kernel
from pmctl._ext.model.limbs.limb cimport Limb, LimbInput, LimbOutput


cdef struct Parameters:
    Vec3 origin
    Vec3 rail
    double length
    double branch
    double slider_mass
    Body link


@cython.final
cdef class SliderLink(Limb):
    """The link's joint on the slider is at `origin` + q `rail`.

    `branch` is -1 if the slider is behind the attachment along the rail, and +1 if it is ahead. A link that
    is not slender sits on a universal joint whose first axis is the rail.
    """

    cdef bint is_slender  # so that its spin about its length does not matter

    def __init__(self, name, actuators, attachment, *, origin, rail, length, branch, slider_mass, link):
        super().__init__(name, actuators, attachment)
        (<Parameters*>self.storage_for(sizeof(Parameters)))[0] = Parameters(
            as_vector(origin), as_vector(rail), length, branch, slider_mass, as_body(link)
        )
        about_length, about_normal, about_hinge = link[2]
        self.is_slender = about_length == 0 and about_normal == about_hinge

    cdef bint shares_kernel(self, Limb other):
        return Limb.shares_kernel(self, other) and self.is_slender == (<SliderLink>other).is_slender

    cdef void evaluate(self, const LimbInput* given, LimbOutput* out) noexcept nogil:
        _run(self.is_slender, given, out)


cdef vectorised _run(bint is_slender, const LimbInput* given, LimbOutput* out) noexcept nogil:
    if is_slender:
        run_kernel(_on_ball, 1, given, out)
    else:
        run_kernel(_on_universal, 1, given, out)


cdef inline void _on_ball(const Lanes* parameters, int lane, Jet point, Base* base,
                          LimbState* out) noexcept nogil:
    _kernel(parameters, lane, point, base, out, True)


cdef inline void _on_universal(const Lanes* parameters, int lane, Jet point, Base* base,
                               LimbState* out) noexcept nogil:
    _kernel(parameters, lane, point, base, out, False)


cdef inline void _kernel(const Lanes* parameters, int lane, Jet point, Base* base, LimbState* out,
                         bint is_slender) noexcept nogil:
    cdef Parameters limb
    load_lane(&limb, sizeof(limb), parameters, lane)

    # The link is the hypotenuse over the attachment's distance from the rail.
    cdef Vec3 reach = sub(point.p, limb.origin)
    cdef double along_rail = dot(reach, limb.rail)
    cdef Vec3 aside = add_scaled(reach, -along_rail, limb.rail)
    cdef double lead = limb.branch * sqrt(limb.length ** 2 - dot(aside, aside))
    cdef double q = along_rail + lead, distance = sqrt(dot(aside, aside))

    # The link d keeps its length: d.d' = 0 and d.d'' + |d'|^2 = 0, with d.rail = -lead.
    cdef Vec3 gradient = scale(-1.0 / lead, add_scaled(reach, -q, limb.rail))
    cdef double qd = dot(gradient, point.v)
    cdef Vec3 link_rate = add_scaled(point.v, -qd, limb.rail)
    cdef double qdd = dot(gradient, point.a) + dot(link_rate, link_rate) * (-1.0 / lead)
    out.motions[0] = ActuatorMotion(q, qd, qdd, gradient)
    out.margin, out.shortfall = limb.branch * lead * (1.0 / limb.length), distance - limb.length
    if not is_slender:  # along the rail, it could spin freely
        out.margin = min(out.margin, distance * (1.0 / limb.length))

    # Dynamics: by virtual work, a force along the rail equals that force * dq/dp at the attachment.
    cdef Jet slider = Jet(add_scaled(limb.origin, q, limb.rail), scale(qd, limb.rail), scale(qdd, limb.rail))
    cdef Jet along = scaled(1.0 / limb.length, advanced(point, -1.0, slider))
    cdef LinkLoad load = (
        link_load(base, &limb.link, slider, along, NULL) if is_slender
        else _untwisted_load(&limb, base, slider, along)
    )
    cdef Vec3 across = couple(load.pull, along.p, limb.length)
    cdef Vec3 on_slider = sub(add(load.force, mass_force(base, limb.slider_mass, slider)), across)
    out.force = add_scaled(across, dot(on_slider, limb.rail), gradient)


cdef inline LinkLoad _untwisted_load(const Parameters* limb, Base* base, Jet slider,
                                     Jet along) noexcept nogil:
    """The link's load, with the twist borne by its universal joint."""
    cdef Jet hinge = span_of(crossed(fixed(limb.rail), along)).direction
    cdef LinkLoad load = link_load(base, &limb.link, slider, along, &hinge)
    cdef Vec3 locked = cross(limb.rail, hinge.p)  # the axis about which the joint cannot turn
    load.pull = add_scaled(load.pull, -load.twist / dot(locked, along.p), cross(locked, along.p))
    return load
