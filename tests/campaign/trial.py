"""One run, and what was wrong with it."""

import math
import random
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pmctl
from campaign.cases import MECHANICAL, OF_HOMING, OF_THE_LAW, Case
from campaign.tap import Tap
from campaign.truth import DISABLED, FAULT, HOMING, Truth
from campaign.user import Law, User
from pmctl._ext.sim.fault_injection import INJECTED_FAULTS
from pmctl._run.options import Options
from pmctl._run.session import Session
from support import source

DESKTOP_STALLS = 0.01  # of the cycles, for 2 to 8 ms each
WATCH = 3.0  # s
SLOW_AND_FROZEN = 30.0  # mm: the most that the tool may be off when the fault comes


@dataclass
class Outcome:
    case: Case
    faults: tuple[str, ...] = ()
    words: str = ""
    after_onset: int | None = None
    """Cycles until the fault."""
    after_harm: int | None = None
    """Likewise, from when the true rig had strayed too far."""
    strayed: float = 0.0
    """mm from its reference, until the fault."""
    met_stop: bool = False
    """It left its travel after the fault."""
    reset: str | None = None
    """accepted, confirmed or refused."""
    problems: list[str] = field(default_factory=list)


class Trial:
    def __init__(self, case):
        self.case, self.dice, self.outcome = case, random.Random(case.seed), Outcome(case)
        self.law = Law(case.rig) if case.law == "python" else case.law
        self.rig, self._folder = pmctl.load_rig(source(case.rig), case.overrides), TemporaryDirectory()
        self._log = Path(self._folder.name, "run.mcap")
        self.session = Session(self.rig, Options(controller=self.law, fast=True, **case.options), self._log)
        self.robot, self.connection = pmctl.Robot(self.session), self.session.connection
        self.injector, self.clock = self.connection.plant.injector, self.session.runtime.loop.clock
        self.tap, self.truth = Tap(self.rig, self.connection.emulator), Truth(self.rig, case.rate)
        self.user = User(self.robot, case, self.dice, self._expect)
        self._struck_at = self._watched_until = None
        self._stalls, self._has_moved_in = False, self.connection.enable_plan.moves

    def run(self):
        with self._folder:
            with closing(self.robot):
                self._run_faulty() if self.case.kind else self._run_clean()
            self._judge(pmctl.read_log(self._log))
        return self.outcome

    def _expect(self, holds, problem):
        if not holds and problem not in self.outcome.problems:
            self.outcome.problems.append(problem)

    def _is_true(self):
        state = self.robot.state
        errors = np.abs(state.q - self.truth.q(state.true_pose))
        return self.truth.agrees(state.true_pose, state.pose) and np.all(errors <= self.truth.tolerance)

    def _pass(self, seconds, until_fault=True):
        """With the stalls that are due."""
        rate, end = self.case.rate, self.robot.state.t + seconds
        while self.robot.state.t < end - 0.5 / rate and not (until_fault and self.robot.state.fault):
            span = min(0.25, end - self.robot.state.t)
            if self._stalls:
                self.clock.stall_next(self.dice.uniform(0.025, 0.04))
                span = 0.04 + 4 / rate
            elif self.case.kind is None:
                self.clock.stall_next(self.dice.uniform(0.002, 0.008))
                span = (1 + int(self.dice.expovariate(DESKTOP_STALLS))) / rate
            with suppress(pmctl.FaultError):
                is_idle = self._stalls or self.robot.state.fault
                (self.robot.sleep if is_idle else self.user.carry_on)(span)

    # ---- Without a fault ----

    def _run_clean(self):
        self.session.start()
        with suppress(pmctl.FaultError):
            self._pass(self.user.begin())
            self._arrive()
            self.robot.sleep(self.dice.uniform(0, 1))
        self.robot.close()
        self._note_fault()
        self._expect(not self.outcome.faults, "a false alarm")

    def _arrive(self):
        if (target := self.user.go_somewhere()) is not None:
            self._expect(np.allclose(self.robot.state.pose_reference, target), "it was sent elsewhere")
            self._expect(self._is_true(), "a move arrived at a false pose")

    # ---- With one or two ----

    def _run_faulty(self):
        case, dice, second = self.case, self.dice, self.case.second
        if case.kind in OF_HOMING:
            self._strike(case.kind)
            self.session.start()
            self._expect(not self.session.runtime.controller.homing.has_offsets, "it counts as homed")
        else:
            self.session.start()
            with suppress(pmctl.FaultError):
                self._pass(dice.uniform(0, self.user.begin()))
            self._expect(not self.robot.state.fault, "a false alarm")
            self._struck_at = self.robot.state.t
            self._strike(case.kind)
            self._pass(WATCH)
            self._watched_until = self.robot.state.t
        self._note_fault()
        if not self.outcome.faults:
            self._expect(case.kind in (*MECHANICAL, "encoder_slip"), "it went unreported")
            return

        if second and dice.random() < 0.6:
            self._strike(second)
            second = None
        self._see_that_it_stays()
        if dice.random() < 0.75:
            self._mend()
        if self._reset():
            with suppress(pmctl.FaultError):
                self._arrive()
                if second:
                    self._strike(second)
                    self.user.begin()
                    self._pass(1.0)
                    if self.robot.state.fault and self._reset():
                        self._arrive()

    def _note_fault(self):
        self.outcome.faults = self.robot.state.faults
        self.outcome.words = self.robot.summary["fault_message"] or ""

    def _strike(self, kind):
        dice, emulator, now = self.dice, self.connection.emulator, self.injector.time
        axis, sign = dice.randrange(len(self.rig.actuators)), dice.choice([-1, 1])
        if kind in INJECTED_FAULTS:
            size = self.truth.tolerance[axis] / self.rig.actuators[axis].max_following_error
            self.injector.inject(kind, axis, now, math.inf, sign * size * dice.uniform(1.6, 10))
        elif kind == "encoder_slip":
            self.injector.inject("encoder_jump", axis, now, math.inf, sign * dice.uniform(0.8, 0.95))
        elif kind == "shove":  # more than the servos bear within max_following_error
            mechanism = self.rig.mechanism
            column = mechanism.jacobian(mechanism.home)[:, [n[-1] for n in mechanism.pose_names].index("z")]
            most = np.abs(column) @ [each.kp * each.max_following_error for each in self.rig.actuators]
            self.injector.set_push([0, 0, sign * dice.uniform(1.1, 1.4) * most, 0, 0, 0], now, math.inf)
        elif kind == "feedback_nan":
            self.connection.backend.misreport(axis, dice.choice([math.nan, math.inf, -math.inf]))
        elif kind == "long_stall":
            self.clock.stall_next(dice.uniform(0.11, 0.6))
        elif kind == "many_stalls":
            self._stalls = True
        elif kind in OF_THE_LAW:
            self.law.flaw, self.law.axis = kind, axis
        elif kind == "cable_pulled":
            emulator.unplug()
        elif kind == "drive_reboots":
            dice.choice(emulator.devices).boot()
        elif kind == "drive_overheats":
            dice.choice(emulator.devices).overheat()

    def _see_that_it_stays(self):
        robot, faults, emulator = self.robot, self.robot.state.faults, self.connection.emulator
        self._pass(0.6, until_fault=False)
        was_on = emulator is None or emulator.state == "enabled"
        for call in (lambda: robot.follow(robot.rig.demo), robot.resume):
            with suppress(pmctl.FaultError):
                call()
                self._expect(False, "a command was accepted")
        self._pass(0.1, until_fault=False)
        self._expect(was_on or emulator.state != "enabled", "the drives came on again")
        self._expect(robot.state.faults[: len(faults)] == faults, "a fault did not stay")
        self._expect(self.session.trajectory.idle, "it did not come to rest")

    def _mend(self):
        self._stalls = False
        self.injector.clear()
        self.injector.set_push(np.zeros(6), 0.0, 0.0)
        if self.connection.emulator:
            self.connection.emulator.replug()
        else:
            for axis in range(len(self.rig.actuators)):
                self.connection.backend.misreport(axis, 0.0)
        if self.case.law == "python":
            self.law.flaw = None
        self._pass(0.05, until_fault=False)

    def _reset(self):
        """If it asks, the user looks at the rig, and confirms only what is true."""
        for way in ("accepted", "confirmed"):
            try:
                self.robot.reset(confirm_pose=way == "confirmed")
            except (pmctl.FaultError, pmctl.LinkError) as refusal:
                is_right = self._is_true() and self.truth.is_assembled_as_at_home(self.robot.state.true_pose)
                if "confirm_pose" in str(refusal) and is_right:
                    continue
                break
            finally:
                self._has_moved_in |= self.connection.enable_plan.moves or not self.truth.is_in_travel(
                    self.robot.state.q
                )
            self.outcome.reset = self.outcome.reset or way
            self._expect(self._is_true(), "a reset was accepted at a false pose")
            return True
        self.outcome.reset = self.outcome.reset or "refused"
        return False

    # ---- Afterwards ----

    def _judge(self, log):
        moves_in = HOMING in log["state"] or self._has_moved_in
        self._expect(self.truth.are_within_limits(log, moves_in), "a command was out of limits")
        is_safe = self.tap.is_within_limits(has_margin=moves_in)
        self._expect(is_safe, "a command out of limits reached a drive")
        if self.robot.summary["state"] != "fault":
            # A fall may be cut off in the cycle in which it leaves the model, and shows a link's delay.
            last = -2 if self.case.form == "sim" else np.flatnonzero(log["state"] != DISABLED)[-1]
            is_true = self.truth.agrees(log["true_pose"][last], log["pose"][last])
            self._expect(is_true, "it ended well at a false pose")
        if self._struck_at is not None:
            self._judge_detection(log)

    def _judge_detection(self, log):
        outcome, truth = self.outcome, self.truth
        rows = np.flatnonzero((log["t"] > self._struck_at) & (log["t"] <= self._watched_until))
        faulty = np.flatnonzero(log["state"][rows] == FAULT)
        rows = rows[: faulty[0] + 1] if len(faulty) else rows
        if not len(rows):
            return
        true_q = truth.q(log["true_pose"][rows])
        allowed = 1.1 * truth.limits["max_following_error"] / self.user.softest
        harmed = np.flatnonzero((np.abs(true_q - log["q_reference"][rows]) > allowed).any(axis=1))
        before = rows[:-1] if len(rows) > 1 else rows  # a halt moves the reference
        outcome.strayed = truth.distance(log["true_pose"][before], log["pose_reference"][before])
        # Some drives' watchdogs let go, and a loop that stands still can report nothing.
        may_fall = self.case.kind == "long_stall" and self.case.form != "sim" and not self.case.has_brakes
        self._expect(may_fall or truth.is_in_travel(true_q), "it passed its travel before the fault")
        if not len(faulty):
            self._expect(not len(harmed) or self.case.kind == "encoder_slip", "harm went unreported")
            return
        outcome.after_onset, outcome.after_harm = len(rows), len(rows) - 1 - harmed[0] if len(harmed) else 0
        after = (log["t"] > log["t"][rows[-1]]) & (log["t"] <= self._watched_until + 0.6)
        outcome.met_stop = not truth.is_in_travel(truth.q(log["true_pose"][after]))
        if (self.case.kind, self.case.activity) == ("frozen_encoder", "slow"):
            self._expect(outcome.strayed <= SLOW_AND_FROZEN, "a frozen axis went too far")
