# Newton-Euler equations of a limb's links, on a base that may itself move. All vectors are in base axes.
#
# A link is a mass m at its centre c, plus a second moment of mass s_k along each principal axis e_k. Its
# kinetic energy is (m |c'|^2 + sum s_k |e_k'|^2) / 2, so it needs
#
#     force = m (c'' - g),    moment about c = sum e_k x (s_k e_k'')
#
# The term s e'' is called the `pull` on the direction e. Keeping moments in this form saves cross products.
from pmctl._ext.math.jet cimport Jet, Span, advanced, crossed, scaled
from pmctl._ext.math.vector cimport Vec3, add, add_scaled, cross, dot, scale, sub, zero


cdef struct Wrench:
    Vec3 force
    Vec3 moment


cdef struct Base:  # all in the base's own axes
    Vec3 acceleration  # of its origin, minus gravity
    bint moving        # if not, the three below are unused
    Vec3 omega
    Vec3 alpha
    Wrench support     # out: the wrench that the module below must apply, about the origin


cdef struct Body:
    double mass
    double center  # distance of the centre of mass along the body
    double along   # second moments s_k
    double normal
    double hinge


cdef struct LinkLoad:  # the moment about the link's start is along x pull + twist along
    Vec3 force
    Vec3 pull
    double twist


cdef struct StrutLoad:
    Vec3 foot     # forces at the two ends
    Vec3 head
    double twist  # the moment about the strut's own axis, which end forces cannot give


cdef inline Body as_body(object link) except *:
    """From (mass, centre, principal inertia about its length, its normal and its hinge)."""
    mass, center, (about_length, about_normal, about_hinge) = link
    return Body(
        mass,
        center,
        (about_normal + about_hinge - about_length) / 2,
        (about_length + about_hinge - about_normal) / 2,
        (about_length + about_normal - about_hinge) / 2,
    )


cdef inline Wrench zero_wrench() noexcept nogil:
    return Wrench(zero(), zero())


cdef inline Wrench add_wrenches(Wrench a, Wrench b) noexcept nogil:
    return Wrench(add(a.force, b.force), add(a.moment, b.moment))


cdef inline Wrench wrench_at(Vec3 arm, Wrench load) noexcept nogil:
    """A load that acts at `arm`, with its moment taken about the start of the arm."""
    return Wrench(load.force, add(load.moment, cross(arm, load.force)))


cdef inline Base resting_base(Vec3 gravity) noexcept nogil:
    return Base(scale(-1.0, gravity), False, zero(), zero(), zero_wrench())


cdef inline Vec3 inertial_acceleration(const Base* base, Jet j) noexcept nogil:
    if not base.moving:
        return j.a
    # a + alpha x p + omega x (omega x p + 2 v)
    cdef Vec3 swept = add_scaled(cross(base.omega, j.p), 2.0, j.v)
    return add(add(j.a, cross(base.alpha, j.p)), cross(base.omega, swept))


cdef inline Vec3 mass_force(Base* base, double mass, Jet center) noexcept nogil:
    cdef Vec3 force = scale(mass, add(inertial_acceleration(base, center), base.acceleration))
    if base.moving:
        base.support = Wrench(
            add(base.support.force, force), add(base.support.moment, cross(center.p, force))
        )
    return force


cdef inline Vec3 axis_pull(Base* base, double second_moment, Jet axis) noexcept nogil:
    cdef Vec3 pull = scale(second_moment, inertial_acceleration(base, axis))
    if base.moving:
        base.support.moment = add(base.support.moment, cross(axis.p, pull))
    return pull


cdef inline LinkLoad link_load(Base* base, const Body* body, Jet start, Jet along,
                               const Jet* hinge) noexcept nogil:
    """`hinge` is NULL for a slender link between ball joints."""
    cdef Vec3 force = mass_force(base, body.mass, advanced(start, body.center, along))
    cdef Vec3 pull = add_scaled(axis_pull(base, body.along, along), body.center, force)
    if hinge == NULL:
        return LinkLoad(force, pull, 0.0)
    cdef Jet normal = crossed(hinge[0], along)
    cdef Vec3 moment = add(
        cross(hinge.p, axis_pull(base, body.hinge, hinge[0])),
        cross(normal.p, axis_pull(base, body.normal, normal)),
    )
    return LinkLoad(force, add(pull, cross(moment, along.p)), dot(moment, along.p))


cdef inline Vec3 couple(Vec3 pull, Vec3 along, double length) noexcept nogil:
    """The force at a link's far end that, reversed at its near end, has the pull's moment."""
    return scale(1.0 / length, add_scaled(pull, -dot(pull, along), along))


cdef inline StrutLoad rod_load(Base* base, const Body* rod, Jet foot, Jet head, double length) noexcept nogil:
    """A slender link between two moving points."""
    cdef Jet along = scaled(1.0 / length, advanced(head, -1.0, foot))
    cdef LinkLoad load = link_load(base, rod, foot, along, NULL)
    cdef Vec3 across = couple(load.pull, along.p, length)
    return StrutLoad(sub(load.force, across), across, 0.0)


cdef inline StrutLoad strut_load(Base* base, const Body* cylinder, const Body* piston, Jet foot, Jet head,
                                 Span span, const Jet* hinge) noexcept nogil:
    """The cylinder starts at the foot and the piston at the head, so the piston's `center` is negative."""
    cdef LinkLoad lower = link_load(base, cylinder, foot, span.direction, hinge)
    cdef LinkLoad upper = link_load(base, piston, head, span.direction, hinge)
    cdef Vec3 across = couple(add(lower.pull, upper.pull), span.direction.p, span.length)
    return StrutLoad(sub(lower.force, across), add(upper.force, across), lower.twist + upper.twist)
