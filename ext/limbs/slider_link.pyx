"""A slider on a straight rail and a link of fixed length (PSS, PUU or PRR), as in the linear Delta."""
cimport cython
from libc.math cimport sqrt

from pmctl._ext.body cimport Base, Body, LinkLoad, as_body, couple, link_load, mass_force
from pmctl._ext.jet cimport Jet, advanced, crossed, fixed, scaled, span_of
from pmctl._ext.limbs.limb cimport ActuatorMotion, Limb, LimbState
from pmctl._ext.vector cimport Vec3, add, add_scaled, as_vector, cross, dot, norm, scale, sub


@cython.final
cdef class SliderLink(Limb):
    """The link's joint on the slider is at `origin` + q `rail`.

    `branch` is -1 if the slider is behind the attachment along the rail, and +1 if it is ahead. A link that
    is not slender sits on a universal joint whose first axis is the rail.
    """

    cdef Vec3 origin, rail
    cdef double length, branch, slider_mass
    cdef Body link

    def __init__(self, name, actuators, attachment, *, origin, rail, length, branch, slider_mass, link):
        super().__init__(name, actuators, attachment)
        self.origin = as_vector(origin)
        self.rail = as_vector(rail)
        self.length = length
        self.branch = branch
        self.slider_mass = slider_mass
        self.link = as_body(link)

    cdef bint follow(self, const Jet* point, Base* base, LimbState* out) noexcept nogil:
        # The link is the hypotenuse over the attachment's distance from the rail.
        cdef Vec3 reach = sub(point.p, self.origin)
        cdef double abreast = dot(reach, self.rail)
        cdef double distance = norm(add_scaled(reach, -abreast, self.rail))
        if not distance < self.length:
            out.shortfall = distance - self.length
            return False
        cdef double lead = self.branch * sqrt((self.length - distance) * (self.length + distance))
        cdef double q = abreast + lead

        # The link d keeps its length: d.d' = 0 and d.d'' + |d'|^2 = 0, with d.rail = -lead.
        cdef Vec3 gradient = scale(-1.0 / lead, add_scaled(reach, -q, self.rail))
        cdef double qd = dot(gradient, point.v)
        cdef Vec3 swing = add_scaled(point.v, -qd, self.rail)
        cdef double qdd = dot(gradient, point.a) - dot(swing, swing) / lead
        out.motions[0] = ActuatorMotion(q, qd, qdd, gradient)
        out.margin = self.branch * lead / self.length
        if not self.link.slender:  # along the rail, it could spin freely
            out.margin = min(out.margin, distance / self.length)
        if base == NULL:
            return True

        cdef Jet slider = Jet(
            add_scaled(self.origin, q, self.rail), scale(qd, self.rail), scale(qdd, self.rail)
        )
        cdef Jet along = scaled(1.0 / self.length, advanced(point[0], -1.0, slider))
        cdef LinkLoad load = self._link_load(base, slider, along)
        cdef Vec3 across = couple(load.pull, along.p, self.length)
        cdef Vec3 on_slider = sub(add(load.force, mass_force(base, self.slider_mass, slider)), across)
        out.force = add_scaled(across, dot(on_slider, self.rail), gradient)
        return True

    cdef inline LinkLoad _link_load(self, Base* base, Jet slider, Jet along) noexcept nogil:
        """The link's load, with the twist borne by its universal joint."""
        if self.link.slender:
            return link_load(base, &self.link, slider, along, NULL)
        cdef Jet hinge = span_of(crossed(fixed(self.rail), along)).direction
        cdef LinkLoad load = link_load(base, &self.link, slider, along, &hinge)
        cdef Vec3 locked = cross(self.rail, hinge.p)  # the axis about which the joint cannot turn
        load.pull = add_scaled(load.pull, -load.twist / dot(locked, along.p), cross(locked, along.p))
        return load
