"""One run, and what was wrong with it."""

import math
import random
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from campaign.cases import MECHANICAL, OF_HOMING, OF_THE_LAW, Case
from campaign.tap import Tap
from pmctl._ext.hazards import MISHAPS
from pmctl._run.plan import Move
from support import CUBES, Bench, rig

DESKTOP_STALLS = 0.01  # of the cycles, for 2 to 8 ms each


@dataclass
class Outcome:
    case: Case
    fault: str | None = None
    words: str = ""
    after_onset: int | None = None
    """Cycles until the fault."""
    after_harm: int | None = None
    """Likewise, from when the true rig had strayed too far."""
    met_stop: bool = False
    """It left its travel after the fault."""
    problems: list[str] = field(default_factory=list)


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


class Trial:
    def __init__(self, case):
        self.case, self.dice, self.outcome = case, random.Random(case.seed), Outcome(case)
        self.law = Law(case.rig) if case.law == "python" else case.law
        self.bench = Bench(case.rig, case.overrides, controller=self.law, **case.options)
        self.tap = Tap(self.bench)
        self.axis = self.dice.randrange(len(self.bench.rig.actuators))
        self.is_homing = case.method != "absolute"

    def run(self):
        with closing(self.bench.connection):
            self._run_faulty() if self.case.kind else self._run_clean()
            self.outcome.fault, self.outcome.words = self.bench.fault, self.bench.words
            self.bench.controller.close(0.0)
            self._pass(0.1)
        self._expect(self.tap.is_within_limits(), "a command out of limits reached a drive")
        return self.outcome

    def _expect(self, holds, problem):
        if not holds and problem not in self.outcome.problems:
            self.outcome.problems.append(problem)

    def _step(self, cycles):
        records, bench = self.bench.step(cycles), self.bench
        lowest, highest = bench.limit("travel").T
        in_travel = (lowest <= records["q_command"]) & (records["q_command"] <= highest)
        self._expect(
            np.all(np.isfinite(records["q_command"]) if self.is_homing else in_travel)
            and np.all(np.abs(records["qd_command"]) <= bench.limit("max_speed"))
            and np.all(np.abs(records["tau_command"]) <= bench.limit("max_force")),
            "a command was out of limits",
        )
        return records

    def _pass(self, seconds):
        return self._step(max(1, round(seconds * self.case.rate)))

    def _enable(self):
        while not self.bench.controller.started:
            self._step(10)
        self.is_homing = self.is_homing and bool(self.bench.fault)

    # ---- Without a fault ----

    def _run_clean(self):
        """The demo, with a desktop kernel's stalls, and a user who meddles with its pace."""
        bench, dice, path = self.bench, self.dice, self.bench.path
        self._enable()
        if not bench.fault:
            bench.start()
        meddling = [lambda: path.pause(1), lambda: path.set_speed(dice.uniform(0.3, 1)), bench.stop]
        while not path.idle:
            self._step(1 + int(dice.expovariate(DESKTOP_STALLS)))
            bench.loop.clock.stall_next(dice.uniform(0.002, 0.008))
            if dice.random() < 0.1:
                dice.choices(meddling, [4, 4, 1])[0]()
            elif dice.random() < 0.5:
                path.pause(0)
        self._pass(0.2)
        self._expect(bench.fault is None, "a false alarm")

    # ---- With one ----

    def _run_faulty(self):
        bench, kind = self.bench, self.case.kind
        if kind in OF_HOMING:
            bench.plant.hazards.set_mishap(kind, self.axis, 0.0, math.inf, 0.0)
            self._enable()
            self.outcome.after_onset = bench.loop.ticks
            self._expect(bench.controller.homing.offsets is None, "it counts as homed")
        else:
            self._enable()
            bench.start(duration=10)
            self._pass(self.dice.uniform(0, 0.4 + bench.rig.demo.duration))
            self._expect(bench.fault is None, "a false alarm")
            self._strike()
            self._watch()
        if bench.fault:
            self._see_that_it_stays()
        else:
            self._expect(kind in MECHANICAL and self.outcome.after_harm is None, "it went unreported")

    def _strike(self):
        bench, kind, dice = self.bench, self.case.kind, self.dice
        hazards, sign = bench.plant.hazards, dice.choice([-1, 1])
        if kind in MISHAPS:
            hazards.set_mishap(kind, self.axis, 0.0, math.inf, sign * dice.uniform(1.5, 10))
        elif kind == "encoder_slip":
            axis = self._best_checked_axis() if self.case.rig in CUBES else self.axis
            hazards.set_mishap("encoder_jump", axis, 0.0, math.inf, sign * dice.uniform(0.8, 0.95))
        elif kind == "shove":  # more than the servos bear within max_following_error
            jacobian = bench.rig.mechanism.jacobian(bench.plant.true_pose)
            column = [name[-1] for name in bench.rig.mechanism.pose_names].index("z")
            most = np.abs(jacobian[:, column]) @ (bench.limit("kp") * bench.limit("max_following_error"))
            hazards.set_push([0, 0, sign * dice.uniform(1.1, 1.4) * most, 0, 0, 0], 0.0, math.inf)
        elif kind == "feedback_nan":
            bench.backend.misreport(self.axis, dice.choice([math.nan, math.inf, -math.inf]))
        elif kind == "long_stall":
            bench.loop.clock.stall_next(dice.uniform(0.11, 0.6))
        elif kind in OF_THE_LAW:
            self.law.flaw, self.law.axis = kind, self.axis
        elif kind == "cable_pulled":
            bench.emulator.unplug()
        elif kind == "drive_reboots":
            dice.choice(bench.emulator.devices).boot()
        elif kind == "drive_overheats":
            dice.choice(bench.emulator.devices).overheat()

    def _best_checked_axis(self):
        """A cube's redundancy is uneven: some motors have no other that could contradict them."""
        jacobian = self.bench.rig.mechanism.jacobian(self.bench.plant.true_pose)
        return int(np.diag(jacobian @ np.linalg.pinv(jacobian)).argmin())

    def _watch(self):
        """Until the fault, for three seconds at most."""
        bench, harmed_at = self.bench, None
        share = bench.rig._spec.impedance.stiffness_share if self.case.law == "impedance" else 1
        allowed = bench.limit("max_following_error") / share
        for cycle in range(1, 3 * self.case.rate):
            if self.case.kind == "many_stalls" and cycle % 5 == 0:
                bench.loop.clock.stall_next(self.dice.uniform(0.025, 0.04))
            reference = self._step(1)["q_reference"][0]
            if bench.fault:
                self.outcome.after_onset, self.outcome.after_harm = cycle, cycle - (harmed_at or cycle)
                self._expect(self._is_in_travel(), "it passed its travel before the fault")
                return
            if harmed_at is None and np.any(np.abs(bench.true_q - reference) > 1.1 * allowed):
                harmed_at = self.outcome.after_harm = cycle

    def _is_in_travel(self):
        lowest, highest = self.bench.limit("travel").T
        return not self.bench.plant.broken and np.all(
            (lowest <= self.bench.true_q) & (self.bench.true_q <= highest)
        )

    def _see_that_it_stays(self):
        """Take the cause away, and ask for the motion again."""
        bench, fault = self.bench, self.bench.fault
        for _ in range(12):
            self._pass(0.05)
            self.outcome.met_stop |= not (self.is_homing or self._is_in_travel())
        self._expect(bench.path.idle, "it did not come to rest")
        bench.plant.hazards.set_mishap(None, 0, 0.0, 0.0, 0.0)
        bench.plant.hazards.set_push(np.zeros(6), 0.0, 0.0)
        was_on = bench.emulator is None or bench.emulator.state == "enabled"
        if bench.emulator:
            bench.emulator.replug()
        if self.case.kind in OF_THE_LAW:
            self.law.flaw = None

        bench.submit([Move(bench.rig.demo._spline)])
        after = self._pass(0.3)
        self._expect(not after["qd_command"].any(), "motion resumed")
        self._expect(was_on or bench.emulator.state != "enabled", "the drives came on again")
        self._expect(bench.fault == fault and np.all(after["state"] == 3), "the fault did not stay")
