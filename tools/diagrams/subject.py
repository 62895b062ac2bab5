"""One limb of a rig at home: its keys, and the bodies and joints that pmctl builds from them."""

from pathlib import Path

import numpy as np

import pmctl
from diagrams.sheet import DRIVEN, FAINT, INK, LINK, PLATFORM, Sheet
from pmctl._linkage.parts import X, Y, Z
from pmctl._rig.rig import linkage_of, spec_of

CATALOGUE = Path(__file__).parents[2] / "config"


class Subject:
    """`subject["knee"]` is the position of the limb's joint of that name."""

    def __init__(self, file, limb, overrides=None):
        rig = pmctl.load_rig(CATALOGUE / f"{file}.toml", overrides)
        self.name, self.keys, self.linkage = limb, spec_of(rig).limbs[limb], linkage_of(rig)
        self.joints = [joint for joint in self.linkage.joints if joint.limb == limb]
        self.platform = self.linkage.platforms[-1][1]
        self.attachment = self.platform.of(self.keys.vector(self.keys.attachment))
        self._attachments = [
            self.platform.of(each.vector(each.attachment))
            for each in spec_of(rig).limbs.values()
            if any(each.attachment)
        ]
        mechanism = rig.mechanism
        self.q = dict(
            zip(mechanism.actuator_names, mechanism.inverse_kinematics(mechanism.home), strict=True)
        )

    def __getitem__(self, joint):
        (found,) = (each for each in self.joints if each.pair.name == f"{self.name}.{joint}")
        return found.pair.point

    def middle(self, *joints):
        return np.mean([self[joint] for joint in joints], axis=0)

    def sheet(self, toward, up=Z, also=(), whole_rig=False):
        """A drawing of the limb that leaves room for the points `also`, and optionally shows the others."""
        shown = [joint for joint in self.linkage.joints if joint.limb] if whole_rig else self.joints
        sheet = Sheet(toward, up, [*(joint.pair.point for joint in shown), *also])
        for joint in shown:
            if joint.limb == self.name:
                _draw(sheet, joint)
            else:
                _draw_rods(sheet, joint, color=FAINT, width=2, layer=1)
        return sheet

    def draw_dashed(self, sheet):
        for joint in self.joints:
            _draw_rods(sheet, joint, color=LINK, width=1, style=(0, (4, 3)), layer=1)

    def draw_frames(self, sheet, base_label, platform_label):
        """The base's axes, and the platform with its own. The arguments are the offsets of their labels."""
        sheet.frame(np.zeros(3), np.array([X, Y, Z]), INK)
        sheet.label(np.zeros(3), "base", base_label, INK, leader=False)
        self.draw_platform(sheet)
        sheet.frame(self.platform.shift, self.platform.rotation, PLATFORM)
        sheet.label(self.platform.shift, "platform", platform_label, PLATFORM, leader=False)

    def draw_bars(self, sheet, *joints, width=3.5):
        """The massless bars between the two rods of a link, at each of these joints."""
        for joint in joints:
            sheet.line(self[f"{joint}_a"], self[f"{joint}_b"], color=LINK, width=width)

    def draw_platform(self, sheet):
        sheet.plate(self._attachments, PLATFORM)
        sheet.line(*self._attachments, self._attachments[0], color=PLATFORM, layer=1)


def _draw(sheet, joint):
    pair = joint.pair
    _draw_rods(sheet, joint, color=LINK, width=8 if joint.child.name.endswith("cylinder") else 3.5, layer=3)
    is_strut = pair.name.endswith("slide")  # its cylinder and piston show it
    if pair.kind != "weld" and not is_strut:
        # The model stands a universal joint in for a ball joint whose link could only spin idly.
        sheet.joint(pair.point, "S" if pair.kind == "U" else pair.kind, DRIVEN if pair.actuator else INK)


def _draw_rods(sheet, joint, **style):
    for solid in [] if joint.closes else joint.child.solids:
        if solid.ends:
            sheet.line(*solid.ends, **style)
