"""The verdicts. They rest on where the simulated rig really is, which the controller never sees."""

import numpy as np

import pmctl

FAULT, DISABLED, HOMING = 3, 4, 5


class Truth:
    def __init__(self, rig, rate):
        self.mechanism = rig.mechanism
        self.limits = {
            name: np.array([getattr(each, name) for each in rig.actuators])
            for name in ("travel", "max_speed", "max_force", "max_following_error")
        }
        # As docs/explanation/safety.md states it.
        self.tolerance = np.maximum(self.limits["max_following_error"], 2 * self.limits["max_speed"] / rate)

    def q(self, pose):
        """Infinite beyond the rig's reach."""
        try:
            return self.mechanism.inverse_kinematics(pose)
        except pmctl.KinematicsError:
            return np.full((*np.shape(pose)[:-1], len(self.tolerance)), np.inf)

    def agrees(self, true_pose, pose):
        """Whether each actuator is where it reads, and the rig in the assembly mode that is reported."""
        # Two modes can share their q, but not the q of the poses between them.
        way = self.q(np.linspace(pose, true_pose, 5))
        if not np.isfinite(way).all():  # a fall that has ended at the edge of the model's reach
            return bool(np.abs(true_pose - pose).max() < 1e-3)
        return bool(np.all(np.abs(way - way[0]) <= self.tolerance))

    def is_assembled_as_at_home(self, true_pose):
        try:
            return np.allclose(self.mechanism.forward_kinematics(self.q(true_pose)), true_pose, atol=1e-4)
        except pmctl.PmctlError:
            return False

    def distance(self, true_pose, pose):
        """Of the tool, in mm."""
        linear = [k for k, name in enumerate(self.mechanism.pose_names) if name.split("_")[-1] in "xyz"]
        return 1e3 * float(np.linalg.norm((true_pose - pose)[..., linear], axis=-1).max())

    def is_in_travel(self, q):
        lowest, highest = self.limits["travel"].T
        return bool(np.all((lowest <= q) & (q <= highest)))

    def are_within_limits(self, log, moves_in):
        """The commands. While the rig homes or `moves_in`, its travel means nothing."""
        homed = np.isin(log["state"], (0, 1)) | (not moves_in)
        return bool(
            np.isfinite(log["q_command"]).all()
            and self.is_in_travel(log["q_command"][homed])
            and np.all(np.abs(log["qd_command"]) <= self.limits["max_speed"])
            and np.all(np.abs(log["tau_command"]) <= self.limits["max_force"])
        )
