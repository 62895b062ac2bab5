"""What the tests share: rigs, reference vectors, random states and a loop to step by hand."""

import json
import re
from functools import cache
from itertools import repeat
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import pmctl
from pmctl._run.options import Options
from pmctl._testing import bench

HERE = Path(__file__).parent
CUBES = ("6dof-3a", "6dof-3c", "6dof-1a2c", "6dof-2a1c")
CATALOGUE = ("3rpapar", "4puu", "2t1r", "delta", "stewart", "4sps-sp", "4sps-sp-x3", *CUBES)
OTHERS = ("linear_delta", "hexa", "delta4", "octopod")  # in tests/rigs
CHAINS = ("3-rps", "3-rrr")  # in config/chains
STACK = HERE.parent / "config" / "4sps-sp-x3.toml"
LAWS = ("feedforward", "computed-torque", "pd")
NO_RAMP = {"limits.ramp_time": "0 s"}
PERFECT = {
    "simulation.mass_error": 0,
    "simulation.friction_error": 0,
    "simulation.encoder_scale": 0,
    "simulation.current_lag": "0 s",
    "simulation.speed_lag": "0 s",
}


# Where homing finds its switch or its stop: just beyond an end of the travel.
MARKS = {"delta": "-47 deg", "stewart": "297 mm", "4puu": "-2 mm"}


def homing(name, method):
    return {"homing.method": method, "defaults.actuator.home_position": MARKS[name]}


def mishap(kind, actuator, at, **more):
    keys = {"kind": kind, "actuator": actuator, "at": f"{at} s"} | more
    return {f"simulation.mishap.{key}": value for key, value in keys.items()}


def push(force=(0, 0, 0), moment=(0, 0, 0), at=0.0, until=1e6):
    return {
        "simulation.push": {
            "force": f"{list(force)} N",
            "moment": f"{list(moment)} N m",
            "at": f"{at} s",
            "until": f"{until} s",
        }
    }


def connect(name, overrides=None, *arguments, **options):
    """On the virtual clock."""
    loaded = pmctl.load_rig(source(name), overrides) if overrides else rig(name)
    return pmctl.connect(loaded, *arguments, fast=True, **options)


def connect_without_brakes(name, overrides, *arguments, **options):
    with pytest.warns(UserWarning, match="without brakes"):
        return connect(name, overrides | {"simulation.brakes": False}, *arguments, **options)


def true_pose(robot):
    return robot.state.true_pose


def source(name):
    if name in CHAINS:
        return HERE.parent / "config" / "chains" / f"{name}.toml"
    return HERE / "rigs" / f"{name}.toml" if name in OTHERS else name


@cache
def rig(name):
    return pmctl.load_rig(source(name))


@cache
def _ready_at_once(name):
    return pmctl.load_rig(source(name), NO_RAMP)


@cache
def reference(name):
    """The file's fields, and each field of its cases as a batch."""
    data = json.loads((HERE / "reference" / f"{name}.json").read_text())
    return data | {key: np.array([case[key] for case in data["cases"]]) for key in data["cases"][0]}


@cache
def hu_statics():
    return json.loads((HERE / "reference" / "4sps-sp-statics.json").read_text())


def tower(count):
    """A rig file, in the current folder, with so many copies of `4sps-sp` on one another."""
    single = (HERE.parent / "config" / "4sps-sp.toml").read_text()

    def table(name):
        return re.search(rf"^\[{name}\].*?\n(.*?)\n\n", single, re.DOTALL | re.MULTILINE)[1]

    def for_each(lines):
        return "\n".join(re.sub("(?m)^", f"m{k}_", lines).replace("@", f"m{k}") for k in range(count))

    limbs = table("limbs").replace("{", '{ module = "@",').replace('"r', '"@_r')
    tables = {
        "home": for_each(table("home")),
        **{f"modules.m{k}": table("platform") for k in range(count)},
        "limbs": for_each(limbs),
        "actuators": for_each(table("actuators")),
        **{name: table(name) for name in ("defaults.limb", "limits")},
        "defaults.actuator": re.search(r"(?s)\[defaults.actuator\]\n(.*?)\n\n", STACK.read_text())[1],
    }
    path = Path(f"tower{count}.toml")
    path.write_text(
        single[: single.index("[home]")] + "".join(f"[{key}]\n{body}\n" for key, body in tables.items())
    )
    return path


def random_states(name, count=40):
    """Poses within the span of the rig's reference vectors or demo, with brisk rates."""
    random, machine = np.random.default_rng(list(name.encode())), rig(name)
    if name in CATALOGUE:
        poses = reference(name)["pose"]
    else:
        poses = machine.demo.sample(np.linspace(0, machine.demo.duration, 200))[0]
    lowest, highest = poses.min(0), poses.max(0)
    shape = (count, len(lowest))
    velocity, acceleration = random.normal(size=(2, *shape)) * (highest - lowest) * [[[3]], [[20]]]
    return random.uniform(lowest, highest, shape), velocity, acceleration


def assert_close(actual, expected, tolerance):
    """Relative to the largest expected entry of each sample."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    size = np.abs(expected).max(axis=tuple(range(1, expected.ndim)) or None, keepdims=True)
    assert (np.abs(actual - expected) - tolerance * size).max() <= 0


def slope(function, step=1e-6):
    """The derivative at zero, by central differences."""
    return (function(step) - function(-step)) / (2 * step)


def gradient(function, pose, step=1e-6):
    """By differences, with the pose's coordinate as the last axis."""
    units = np.eye(pose.shape[-1])
    return np.stack([slope(lambda h, unit=unit: function(pose + h * unit), step) for unit in units], axis=-1)


def cycles_without_the_gil(robot):
    """One C call, which never lets go of the GIL, reads the counter until it has risen by 20."""
    counts = map(attrgetter("cycles"), repeat(robot._session.runtime.loop.statistics, 10**9))
    return any(map((next(counts) + 20).__le__, counts))


class Bench(bench.Bench):
    """For a rig by name. Unless the overrides give it a ramp, a simulated rig is ready at once."""

    def __init__(self, name, overrides=None, ring_size=50_000, **options):
        options = Options(fast=True, **options)
        if options.backend == "sim":
            loaded = pmctl.load_rig(source(name), NO_RAMP | overrides) if overrides else _ready_at_once(name)
        else:
            loaded = pmctl.load_rig(source(name), overrides) if overrides else rig(name)
        super().__init__(loaded, options, ring_size)

    def submit(self, moves):
        self.path.submit(moves)

    def until_fault(self, cycles=5000):
        """The records of the cycle that faults."""
        for _ in range(cycles):
            records = self.step(1)
            self.assert_commands_safe(records)
            if self.fault:
                return records
        raise AssertionError("there is no fault")

    def stop(self):
        self.path.cancel()
