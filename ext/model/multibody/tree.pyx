"""A linkage cut open to a tree of single joints, and the equations that close its loops again."""
cimport cython
from libc.string cimport memcpy, memset

from pmctl._ext.math.body cimport Base, add_wrenches, resting_base, wrench_at, zero_wrench
from pmctl._ext.math.frame cimport (
    apply_joint, as_joint, as_rigid_body, joint_twist, newton_euler, point_motion, power, rotate, set_resting,
    vector_motion,
)
from pmctl._ext.math.jet cimport Jet, advanced, fixed
from pmctl._ext.math.vector cimport (
    add, add_scaled, as_vector, cross, dot, scale, sub, times, transposed_times, zero,
)

import numpy as np


@cython.final
cdef class Tree:
    """All is given as drawn, in base axes. Joint j leads from node `parents[j]` to node j + 1.

    `cargo` is (node, body) for each body, `ties` are the fields of each `Tie`, and `tip` is the (node, point)
    at which the wrench acts. A joint's coordinate is called its angle, though it may slide.
    """

    def __init__(self, parents, joints, cargo, ties, tip, gravity):
        self.size, self.cargo_count, self.tie_count, self._memory = len(joints), len(cargo), len(ties), []
        self.nodes = <Node*>reserve(self._memory, (self.size + 1) * sizeof(Node))
        self.cargo = <Cargo*>reserve(self._memory, self.cargo_count * sizeof(Cargo))
        self.ties = <Tie*>reserve(self._memory, self.tie_count * sizeof(Tie))
        set_resting(&self.nodes[0].frame)
        for j in range(self.size):
            self.nodes[j + 1].parent, self.nodes[j + 1].joint = parents[j], as_joint(joints[j])
        for k, (node, body) in enumerate(cargo):
            self.cargo[k] = Cargo(node, as_rigid_body(body.mass, body.center, body.inertia))
        for k, (first, second, is_angular, anchor, axis) in enumerate(ties):
            self.ties[k] = Tie(first, second, is_angular, as_vector(anchor), as_vector(axis))
        self.tip_node, self.tip, self.gravity = tip[0], as_vector(tip[1]), as_vector(gravity)

    def closure(self, angles):
        """The ties' gaps and their Jacobian, for each row of `angles`. The tree is left at the last."""
        cdef const double[:, ::1] given = np.ascontiguousarray(angles, dtype=float).reshape(-1, self.size)
        cdef double[:, ::1] gaps = np.zeros((len(given), self.tie_count))
        cdef double[:, :, ::1] rows = np.zeros((len(given), self.tie_count, self.size))
        cdef Py_ssize_t n
        for n in range(len(given)):
            self.move(&given[n, 0], NULL, NULL)
            self.close(&gaps[n, 0], NULL, &rows[n, 0, 0])
        return np.asarray(gaps), np.asarray(rows)

    def snapshot(self):
        """As it stands: each node's rotation and shift from the drawing, its screw and the load beyond it;
        and the wrench that a unit multiplier of each tie puts on its second body."""
        cdef double[:, ::1] nodes = np.zeros((self.size + 1, 24)), pulls = np.zeros((self.tie_count, 6))
        cdef Vec3* out
        cdef int k
        for k in range(self.size + 1):
            out = <Vec3*>&nodes[k, 0]
            memcpy(out, self.nodes[k].frame.rotation, 3 * sizeof(Vec3))
            out[3] = self.nodes[k].frame.origin.p
            (<Wrench*>&out[4])[0], (<Wrench*>&out[6])[0] = self.nodes[k].screw, self.nodes[k].beyond
        for k in range(self.tie_count):
            (<Wrench*>&pulls[k, 0])[0] = self._pull(&self.ties[k], self.ties[k].second)
        rotations, shifts, screws, beyond = np.split(np.asarray(nodes), [9, 12, 18], axis=1)
        return rotations.reshape(-1, 3, 3).swapaxes(1, 2), shifts, screws, beyond, np.asarray(pulls)

    cdef void move(self, const double* angles, const double* rates,
                   const double* accelerations) noexcept nogil:
        """NULL stands for zero."""
        cdef Node* node
        cdef int j
        for j in range(self.size):
            node = &self.nodes[j + 1]
            apply_joint(
                &self.nodes[node.parent].frame, &node.joint, angles[j], rates[j] if rates else 0.0,
                accelerations[j] if accelerations else 0.0, &node.frame,
            )
            node.screw = joint_twist(&node.frame, &node.joint)

    cdef void close(self, double* gaps, double* surges, double* rows) noexcept nogil:
        """Each tie's gap, the gap's second derivative, and its row of the Jacobian. Any may be NULL."""
        cdef Tie* tie
        cdef Frame* first
        cdef Frame* second
        cdef Jet a, b
        cdef Wrench pull
        cdef int k, side, node
        for k in range(self.tie_count):
            tie = &self.ties[k]
            first, second = &self.nodes[tie.first].frame, &self.nodes[tie.second].frame
            if tie.is_angular:
                a = vector_motion(first, rotate(first, tie.anchor))
                b = vector_motion(second, rotate(second, tie.axis))
            else:
                a = point_motion(second, rotate(second, tie.anchor))
                a, b = advanced(a, -1.0, point_motion(first, rotate(first, tie.anchor))), fixed(tie.axis)
            if gaps:
                gaps[k] = dot(a.p, b.p)
            if surges:
                surges[k] = dot(a.a, b.p) + 2.0 * dot(a.v, b.v) + dot(a.p, b.a)
            if rows:
                memset(rows + k * self.size, 0, self.size * sizeof(double))
                for side in range(-1, 2, 2):
                    node = tie.first if side < 0 else tie.second
                    pull = self._pull(tie, node)
                    while node:
                        rows[k * self.size + node - 1] += side * power(self.nodes[node].screw, pull)
                        node = self.nodes[node].parent

    cdef Wrench _pull(self, const Tie* tie, int node) noexcept nogil:
        """The wrench whose power on one of its two nodes is the rate of the gap, but for the sign."""
        cdef Frame* frame = &self.nodes[node].frame
        if not tie.is_angular:
            return wrench_at(add(frame.origin.p, rotate(frame, tie.anchor)), Wrench(tie.axis, zero()))
        cdef Vec3 first = rotate(&self.nodes[tie.first].frame, tie.anchor)
        return Wrench(zero(), cross(rotate(&self.nodes[tie.second].frame, tie.axis), first))

    cdef void load(self, const double* wrench, double* forces) noexcept nogil:
        """Newton-Euler: the force that each joint of the open tree would need. `wrench` may be NULL."""
        cdef Base base = resting_base(self.gravity)
        cdef Wrench own
        cdef Node* node
        cdef int k
        for k in range(self.size + 1):
            self.nodes[k].beyond = zero_wrench()
        if wrench:
            node = &self.nodes[self.tip_node]
            node.beyond = wrench_at(
                add(node.frame.origin.p, rotate(&node.frame, self.tip)),
                Wrench(scale(-1.0, (<Vec3*>wrench)[0]), scale(-1.0, (<Vec3*>wrench)[1])),
            )
        for k in range(self.cargo_count):
            node = &self.nodes[self.cargo[k].node]
            own = newton_euler(&self.cargo[k].solid, &node.frame, &base)
            node.beyond = add_wrenches(node.beyond, wrench_at(node.frame.origin.p, own))
        for k in range(self.size, 0, -1):
            node = &self.nodes[k]
            forces[k - 1] = power(node.screw, node.beyond)
            self.nodes[node.parent].beyond = add_wrenches(self.nodes[node.parent].beyond, node.beyond)

    cdef void inertia(self, double* mass) noexcept nogil:
        """The open tree's mass matrix, by composite bodies."""
        cdef Node* node
        cdef Wrench momentum
        cdef int k, inner
        memset(mass, 0, self.size * self.size * sizeof(double))
        for k in range(self.size + 1):
            memset(&self.nodes[k].moments, 0, sizeof(Moments))
        for k in range(self.cargo_count):
            node = &self.nodes[self.cargo[k].node]
            _add_solid(&node.moments, &self.cargo[k].solid, &node.frame)
        for k in range(self.size, 0, -1):
            node, inner = &self.nodes[k], k
            momentum = _momentum(&node.moments, node.screw)
            while inner:
                mass[(k - 1) * self.size + inner - 1] = power(self.nodes[inner].screw, momentum)
                mass[(inner - 1) * self.size + k - 1] = mass[(k - 1) * self.size + inner - 1]
                inner = self.nodes[inner].parent
            for inner in range(<int>(sizeof(Moments) // sizeof(double))):
                (<double*>&self.nodes[node.parent].moments)[inner] += (<double*>&node.moments)[inner]


cdef inline void _add_solid(Moments* total, const RigidBody* solid, const Frame* frame) noexcept nogil:
    cdef Vec3 center = add(frame.origin.p, rotate(frame, solid.center)), unit, own
    cdef int k
    total.mass += solid.mass
    total.first = add_scaled(total.first, solid.mass, center)
    for k in range(3):
        unit = Vec3(k == 0, k == 1, k == 2)
        own = rotate(frame, times(solid.inertia, transposed_times(frame.rotation, unit)))
        own = add_scaled(own, solid.mass, cross(center, cross(unit, center)))
        total.inertia[k] = add(total.inertia[k], own)


cdef inline Wrench _momentum(const Moments* body, Wrench screw) noexcept nogil:
    cdef Vec3 velocity = screw.force, omega = screw.moment
    return Wrench(
        sub(scale(body.mass, velocity), cross(body.first, omega)),
        add(times(body.inertia, omega), cross(body.first, velocity)),
    )
