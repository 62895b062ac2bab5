"""A rig's actuators, packed for use inside a cycle."""
cimport cython

import numpy as np

MOST_AXES = MAX_AXES


@cython.final
cdef class Axes:
    def __init__(self, actuators):
        if len(actuators) > MAX_AXES:
            raise ValueError(f"a rig takes at most {MAX_AXES} actuators")
        self.count = len(actuators)
        for i, actuator in enumerate(actuators):
            self.each[i] = Axis(
                ratio=actuator.ratio,
                zero=actuator.zero,
                armature=actuator.armature,
                coulomb=actuator.coulomb_friction,
                viscous=actuator.viscous_friction,
                encoder_step=actuator.encoder_step,
                lowest=actuator.travel[0],
                highest=actuator.travel[1],
                max_speed=actuator.max_speed,
                max_acceleration=actuator.max_acceleration,
                max_force=actuator.max_force,
                continuous_force=actuator.continuous_force or actuator.max_force,
                max_following_error=actuator.max_following_error,
                kp=actuator.kp,
                kd=actuator.kd,
            )

    def rotor_and_friction_forces(self, const double[:, :] qd, const double[:, :] qdd):
        """`rotor_and_friction` of each actuator, for a batch of samples."""
        if not (qd.shape[0] == qdd.shape[0] and qd.shape[1] == qdd.shape[1] == self.count):
            raise ValueError(f"qd and qdd must both have the shape (N, {self.count})")
        result = np.empty((qd.shape[0], self.count))
        cdef double[:, :] forces = result
        cdef Py_ssize_t n, i
        with nogil:
            for n in range(qd.shape[0]):
                for i in range(self.count):
                    forces[n, i] = rotor_and_friction(&self.each[i], qd[n, i], qdd[n, i])
        return result
