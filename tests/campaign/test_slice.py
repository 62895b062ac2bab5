"""A slice of `make campaign`: each kind of fault twice."""

import pytest

from campaign.cases import KINDS, Case, draw
from campaign.trial import Trial
from support import Bench

CASES = [draw(seed, False) for seed in range(2 * len(KINDS))] + [draw(seed, True) for seed in range(12)]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.kind}-{case.seed}")
def test_it_passes(case):
    assert Trial(case).run().problems == []


def test_it_notices_a_jam_that_goes_unreported(monkeypatch):
    monkeypatch.setattr(Bench, "fault", None)
    monkeypatch.setattr(Bench, "true_q", [2.0, 0, 0])
    assert Trial(Case(0, "jam", "delta", "pd", "sim", 1000)).run().problems == ["it went unreported"]


@pytest.mark.parametrize("form", ["pmctl-can", "odrive-0.6"])
def test_it_notices_a_command_that_is_out_of_limits_on_the_wire(form):
    trial = Trial(Case(0, None, "delta", "feedforward", form, 250))
    trial.bench.enable().step(5)
    assert trial.tap.is_within_limits()
    trial.bench.backend.drivers[0].write_cycle("run", [(0.0, 0.0, 1.5)] * 3)  # N m; 1.2 is the most
    trial.bench.emulator.advance(0.003)
    assert not trial.tap.is_within_limits()
    trial.bench.connection.close()
