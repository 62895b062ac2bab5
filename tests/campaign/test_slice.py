"""A slice of `make campaign`, and proof that its verdicts can fail."""

import pytest

from campaign.cases import KINDS, Case, draw
from campaign.tap import Tap
from campaign.trial import Trial
from pmctl._run.recovery import Recovery
from support import Bench

# These reach another assembly mode: while reconnecting, with no singularity, moving in, and while frozen.
SEEDS = [*range(len(KINDS)), 216, 346, 2085, 3264]
CASES = [draw(seed, False) for seed in SEEDS] + [draw(seed, True) for seed in range(6)]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.kind}-{case.seed}")
def test_it_passes(case):
    assert Trial(case).run().problems == []


def test_it_notices_a_reset_that_trusts_an_encoder_that_has_jumped(monkeypatch):
    monkeypatch.setattr(Recovery, "_require_known_pose", lambda recovery: None)
    monkeypatch.setattr(Trial, "_mend", lambda trial: None)
    problems = Trial(Case(1, "encoder_jump", "delta", "feedforward", "sim", 1000)).run().problems
    assert {"a reset was accepted at a false pose", "it ended well at a false pose"} <= set(problems)


@pytest.mark.parametrize("form", ["pmctl-can", "odrive-0.6"])
def test_it_notices_a_command_that_is_out_of_limits_on_the_wire(form, undo):
    case = Case(0, None, "delta", "feedforward", form, 250)
    bench = Bench(case.rig, case.overrides, **case.options)
    undo.callback(bench.connection.close)
    tap = Tap(bench.rig, bench.emulator)
    bench.enable().step(5)
    assert tap.is_within_limits()
    bench.backend.drivers[0].write_cycle("run", [(0.0, 0.0, 1.5)] * 3)  # N m; 1.2 is the most
    bench.emulator.advance(0.003)
    assert not tap.is_within_limits()
