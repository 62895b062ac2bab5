"""What the user does with the rig, through the public calls alone."""

import math
from contextlib import suppress

import numpy as np

import pmctl
from pmctl._rig.rig import spec_of
from pmctl._run.impedance import Gains
from support import rig


class Law:
    """Feedforward and PD, as a user might write them."""

    def __init__(self, name):
        self.kp, self.kd, self.most = np.transpose([(a.kp, a.kd, a.max_force) for a in rig(name).actuators])
        self.flaw, self.axis = None, 0

    def __call__(self, now):
        tau = now.feedforward + self.kp * (now.q_reference - now.q) + self.kd * (now.qd_reference - now.qd)
        if self.flaw == "law_raises":
            raise ZeroDivisionError
        if self.flaw:
            tau[self.axis] = math.nan if self.flaw == "law_nan" else 100 * self.most[self.axis]
        return tau


class User:
    """`expect(holds, problem)` hears of every call that did not do what the manual says."""

    def __init__(self, robot, case, dice, expect):
        self.robot, self.case, self.dice, self.expect = robot, case, dice, expect
        self.softest = spec_of(robot.rig).impedance.stiffness_share if case.law == "impedance" else 1.0

    def begin(self):
        """Returns how long it is worth watching, in s."""
        robot, dice = self.robot, self.dice
        if self.case.law == "impedance" and dice.random() < 0.6:
            self._set_uneven_impedance()
        with suppress(pmctl.PreflightError):
            if self.case.activity == "demo":
                robot.follow(robot.rig.demo, 10, wait=False)
                return 0.4 + robot.rig.demo.duration
            if self.case.activity == "slow":
                here = robot.state.pose_reference
                robot.move_to(here + 0.2 * (self._target() - here), dice.uniform(4, 20), wait=False)
        return 2.0

    def carry_on(self, seconds):
        """A random call, in that activity. Then time passes."""
        if self.case.activity == "calls":
            calls = [self._move, self._move, self._stream, self._pause, self._stop, self._abort, self._adjust]
            with suppress(pmctl.InputError, pmctl.PreflightError):
                self.dice.choice(calls)()
        self.robot.sleep(seconds)

    def go_somewhere(self):
        """The target if it has arrived there, or None."""
        target = self._target()
        self.robot.stop()
        self.robot.set_speed(1)
        with suppress(pmctl.PreflightError):
            self.expect(self.robot.move_to(target) is True, "a move did not arrive")
            return target
        return None

    def _target(self):
        demo = self.robot.rig.demo
        return demo.sample(self.dice.uniform(0, demo.duration))[0]

    def _set_uneven_impedance(self):
        servos = Gains(self.robot.rig, 1 / self.case.rate, 0.0).servo_stiffness
        shares = np.array([self.dice.choice([0.04, 0.1, 0.25, 0.4]) for _ in servos])
        with suppress(pmctl.InputError, pmctl.PreflightError):
            self.robot.set_impedance(shares * servos)
            self.softest = min(self.softest, shares.min())

    def _move(self):
        self.robot.move_to(self._target(), wait=False)

    def _stream(self):
        start, end = self.robot.state.pose_reference, self._target()
        for share in np.linspace(0.05, 0.3, self.dice.randint(1, 5)):
            self.robot.set_target(start + share * (end - start))
            self.robot.sleep(0.03)

    def _pause(self):
        self.robot.pause()
        self._expect_standstill(self.dice.choice([self._move, self._stream]))
        self.dice.choice([self.robot.resume, self.robot.stop])()

    def _stop(self):
        self.robot.stop()
        self._expect_standstill(self.robot.resume)

    def _abort(self):
        self.robot.abort()
        self._expect_standstill(self.dice.choice([self._move, self._stream, self.robot.resume]))
        self.robot.reset()

    def _adjust(self):
        self.robot.set_speed(self.dice.uniform(0.3, 1))
        self.robot.set_payload(self.dice.choice([0, 0.001]))

    def _expect_standstill(self, temptation):
        with suppress(pmctl.AbortedError):
            self.robot.sleep(0.04)  # a halt may wait for a lost answer
        before = self.robot.state.pose_reference
        for call in (temptation, lambda: self.robot.sleep(0.05)):
            with suppress(pmctl.AbortedError, pmctl.InputError, pmctl.PreflightError):
                call()
        self.expect(np.array_equal(self.robot.state.pose_reference, before), "it moved while it was stopped")
