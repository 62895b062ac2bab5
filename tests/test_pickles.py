"""Pickles of the first release load, and new ones do not depend on the internal layout.

The first release wrote the sample: rigs with every limb type, and its own results for one state of each.
"""

import gzip
import io
import pickle
import subprocess
import sys

import numpy as np
import pytest

import pmctl
from support import HERE

SAMPLE = HERE / "samples" / "v1" / "rigs.pickle.gz"
NAMES = ["rig", "linkages", "fitted", "delta", "stewart-cia402", "delta-cubemars", "3-rps"]


@pytest.fixture(scope="module")
def released():
    return pickle.loads(gzip.decompress(SAMPLE.read_bytes()))


class Independent(pickle.Unpickler):
    def find_class(self, module, name):
        assert module == "pmctl._pickles" or module.startswith("numpy"), f"the pickle names {module}.{name}"
        return super().find_class(module, name)


def repickled(value):
    return Independent(io.BytesIO(pickle.dumps(value))).load()


@pytest.mark.parametrize("name", NAMES)
def test_a_released_rig_gives_the_releases_results_also_when_pickled_again(released, name):
    sample = released[name]
    for rig in sample["rig"], repickled(sample["rig"]):
        state = rig.demo.sample(0.3 * rig.demo.duration)
        assert np.array(state) == pytest.approx(np.array(sample["state"]), abs=1e-9)
        assert rig.mechanism.inverse_kinematics(state[0]) == pytest.approx(sample["q"], abs=1e-9)
        assert rig.mechanism.inverse_dynamics(*state) == pytest.approx(sample["tau"], abs=1e-8)


@pytest.mark.parametrize("name", ["delta", "3-rps"])
def test_a_released_rig_needs_no_key_that_came_later(released, name):
    assert pmctl.analysis.mobility(released[name]["rig"]).summary["mobility"] == 3


@pytest.mark.parametrize(("name", "backend"), [("delta", "sim"), ("stewart-cia402", "emulator")])
def test_a_released_rig_runs(released, name, backend):
    with pmctl.connect(released[name]["rig"], backend, rate=500, fast=True) as robot:
        target = robot.rig.mechanism.home
        target[0] += 0.01
        robot.move_to(target, 0.3)
        assert robot.state.pose == pytest.approx(target, abs=1e-3)


def test_the_sample_loads_before_pmctl_is_imported():
    script = "import gzip, pickle, sys; print(*pickle.load(gzip.open(sys.argv[1])))"
    assert subprocess.check_output([sys.executable, "-c", script, SAMPLE], text=True).split() == NAMES


def test_a_pickled_rig_keeps_its_overrides_and_needs_no_file(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(pmctl.load_rig("3rpapar").path.read_text())
    rig = pmctl.load_rig(path, {"limits.stop_time": "0.37 s"})
    path.unlink()
    copy = repickled(rig)
    assert (copy.name, copy.limits.stop_time, copy.actuators) == ("mine", 0.37, rig.actuators)
    assert pmctl.check(copy) == pmctl.check(rig)
