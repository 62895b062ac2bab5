"""Machines that differ from their rig files, for the tests and for benchmarks/fitting.py."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np

import pmctl
from pmctl._cli.main import main
from pmctl._ext.model.mechanism import actuator_scale, modules_of, pose_scale
from pmctl._rig.rig import spec_of, stages_of
from support import rig, source


def command(*words):
    """The exit status, the JSON that it prints, and standard error."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
        status = main([*map(str, words), "--json"])
    return status, json.loads(out.getvalue()), errors.getvalue()


def setting(overrides):
    return [word for key, value in overrides.items() for word in ("--set", f"{key}={value}")]


def unknown_load(name, seed):
    """Masses 20 % off, friction 50 % off, and half the platform's mass again, off centre."""
    mass, radius = stages_of(rig(name))[-1].platform.mass, modules_of(rig(name).mechanism)[-1].radius
    center = np.random.default_rng(seed).uniform(-0.2, 0.2, 3) * radius
    return {
        "simulation.seed": seed,
        "simulation.mass_error": 0.2,
        "simulation.friction_error": 0.5,
        "simulation.payload.mass": f"{mass / 2} kg",
        "simulation.payload.center_of_mass": f"{center.tolist()} m",
        "simulation.payload.inertia": f"{[mass * radius**2 / 50] * 3} kg m^2",
    }


def with_force_noise(log, machine, share, seed):
    """White noise of this share of max_force. The simulated drives report their force without any."""
    scale = share * np.array([each.max_force for each in machine.actuators])
    noise = np.random.default_rng(seed).normal(size=log["tau"].shape) * scale
    return replace(log, _arrays=dict(log) | {"tau": log["tau"] + noise})


def tracking(path, overrides=None, **options):
    """The RMS error on the rig's demo, which no fit uses."""
    machine = pmctl.load_rig(path, overrides)
    with pmctl.connect(machine, fast=True, **options) as robot:
        robot.follow(machine.demo)
    return robot.summary["tracking_rms"]


class Misbuilt:
    """Every joint's coordinates, link's length and encoder's zero are off, with a deviation of `error`."""

    def __init__(self, name, seed, error=1e-3):
        self.nominal, self._dice = rig(name), np.random.default_rng(seed)
        overrides = {}
        for limb_name, limb in spec_of(self.nominal).limbs.items():
            if limb.type in ("passive-guide", "five-bar", "four-bar", "chain"):
                keys = ["attachment"] * (limb.type != "passive-guide")
            else:
                keys = [key for key in ("attachment", "foot", "pivot", "origin") if hasattr(limb, key)]
            for key in keys:
                point = getattr(limb, key) + self._dice.normal(0, error, 3) * [
                    1,
                    1,
                    name != "3-rrr",
                ]  # planar
                overrides[f"limbs.{limb_name}.{key}"] = f"{point.tolist()} m"
            for key in ("crank", "link", "upper", "lower"):
                if hasattr(limb, key):
                    length = getattr(limb, key).length + self._dice.normal(0, error)
                    overrides[f"limbs.{limb_name}.{key}.length"] = f"{length} m"
        self.mechanism = pmctl.load_rig(source(name), overrides).mechanism
        self.zero_errors = self._dice.normal(0, error, len(self.nominal.actuators)) / actuator_scale(
            self.mechanism
        )

    def readings(self, poses):
        return self.mechanism.inverse_kinematics(poses) - self.zero_errors

    def measure(self, path, poses, noise=20e-6, names=None):
        """Angles have the noise of three points on the platform's rim."""
        mechanism = self.mechanism
        measured = poses + self._dice.normal(0, noise, poses.shape) / pose_scale(mechanism)
        columns = dict(zip(mechanism.actuator_names, self.readings(poses).T, strict=True))
        columns |= {
            name: values
            for name, values in zip(mechanism.pose_names, measured.T, strict=True)
            if names is None or name in names
        }
        header = ",".join(columns)
        np.savetxt(path, np.transpose([*columns.values()]), "%.9f", ",", header=header, comments="")
        return Path(path)

    def pose_error(self, model, poses, names=None):
        """The RMS distance from where it is to where `model` takes it to be; angles count as arcs."""
        shifts = [
            new.zero - old.zero for new, old in zip(model.actuators, self.nominal.actuators, strict=True)
        ]
        q, believed = self.readings(poses) + shifts, poses
        for _ in range(10):  # forward_kinematics would refuse redundant readings that disagree
            gap = q - model.mechanism.inverse_kinematics(believed)
            believed = (
                believed + (np.linalg.pinv(model.mechanism.jacobian(believed)) @ gap[..., None])[..., 0]
            )
        counted = [names is None or name in names for name in self.mechanism.pose_names]
        return float(
            np.sqrt((((believed - poses) * pose_scale(self.mechanism))[:, counted] ** 2).sum(1).mean())
        )

    def demo_poses(self):
        return self.nominal.demo.sample(np.linspace(0, self.nominal.demo.duration, 100))[0]
