"""One diagram for each limb type. Only the viewpoints and the labels' offsets are chosen here."""

import math

import numpy as np

from diagrams.sheet import DRIVEN, FAINT, INK, KEY, LINK
from diagrams.subject import Subject
from pmctl._linkage.parts import X, Y, Z, unit

ORIGIN = np.zeros(3)
DASHED, CENTER_LINE = (0, (4, 3)), (0, (9, 3, 1, 3))
FIRST_ARM_ON_X = {f"limbs.arm{k + 1}.azimuth": f"{120 * k} deg" for k in range(3)}


def between(start, end, share=0.5):
    return start + share * (end - start)


def choice(keys, key):
    return f'{key} = "{getattr(keys, key)}"'


def azimuth():
    limb, written = (Subject("chains/3-rrr", name, FIRST_ARM_ON_X) for name in ("arm2", "arm1"))
    sheet = limb.sheet(Z, Y, whole_rig=True)
    written.draw_dashed(sheet)
    limb.draw_platform(sheet)
    sheet.frame(ORIGIN, np.eye(3), INK)
    sheet.angle(ORIGIN, Z, X, limb.keys.azimuth, "azimuth", radius=112, color=KEY, offset=(6, 10))
    for each in (limb, written):
        sheet.line(ORIGIN, each["joint1"], color=KEY, width=0.6)
    sheet.label(written.middle("joint1", "joint2"), "the limb as its\nkeys are written", (22, 12), LINK)
    sheet.label(limb.middle("joint1", "joint2"), "the limb in the rig", (-22, 12), INK)
    sheet.label(limb.attachment, "its attachment\nturns with it", (-50, -30), INK)
    return sheet


def strut():
    limb = Subject("stewart", "leg2", {"limbs.leg2.foot.azimuth": "28 deg"})
    foot, head = limb["foot"], limb["head"]
    sheet = limb.sheet([0.6, -1, 0.42], whole_rig=True)
    limb.draw_frames(sheet, (-8, 0), (-8, 0))
    sheet.vector(ORIGIN, foot, style=DASHED)
    sheet.vector(limb.platform.shift, head, style=DASHED)
    sheet.label(foot, "foot", (8, -18))
    sheet.label(head, "attachment", (8, 22))
    sheet.label(between(foot, head, 0.25), "cylinder", (-28, -8))
    sheet.label(between(foot, head, 0.7), "piston", (-28, -8))
    sheet.dimension(foot, head, "q", -30, DRIVEN)
    return sheet


def passive_guide():
    limb = Subject("4sps-sp", "guide", {"home.x": "130 mm"})
    foot, head = limb["foot"], limb["head"]
    sheet = limb.sheet([0.3, -1, 0.35], whole_rig=True)
    limb.draw_frames(sheet, (-10, 0), (-8, 0))
    sheet.label(foot, "ball joint at the\nbase's origin", (-15, -28), INK)
    sheet.label(head, "fixed at the platform's origin,\nalong its z axis", (105, -12), INK)
    sheet.label(between(foot, head, 0.3), "cylinder", (-22, 4))
    sheet.label(between(foot, head, 0.68), "piston", (-22, 4))
    return sheet


def slider_link():
    changes = {f"limbs.tower{k + 1}.azimuth": f"{120 * k} deg" for k in range(3)} | {
        "home.z": "300 mm",
        "defaults.actuator.travel": "[0, 1] m",
        "defaults.limb.origin": "[350, 0, 0] mm",
        "defaults.limb.attachment": "[130, 0, 0] mm",
        "defaults.limb.spacing": "[0, 90, 0] mm",
    }
    limb = Subject("templates/linear-delta", "tower1", changes)
    other = Subject("templates/linear-delta", "tower1", changes | {"defaults.limb.branch": "behind"})
    origin, rail, slider = np.array(limb.keys.origin), np.array(limb.keys.rail), limb["rail"]
    sheet = limb.sheet([-0.6, -1, 0.25], also=[origin])
    limb.draw_frames(sheet, (0, -8), (0, -26))
    other.draw_dashed(sheet)
    sheet.joint(other["rail"], "P", FAINT)
    sheet.line(origin, slider, color=INK, width=0.7, style=CENTER_LINE)
    limb.draw_bars(sheet, "foot", "head")
    other.draw_bars(sheet, "foot", width=1)
    sheet.dot(origin)
    sheet.dot(limb.attachment)
    sheet.direction(slider, rail, "rail", length=40)
    sheet.label(origin, "origin", (0, -18))
    sheet.label(limb.attachment, "attachment", (44, 4))
    sheet.label(slider, "slider_mass", (22, 24))
    sheet.label(between(limb["foot_b"], limb["head_b"], 0.7), "link", (-25, 10))
    sheet.label(between(limb["foot_b"], limb["head_b"], 0.4), choice(limb.keys, "branch"), (-25, 10))
    sheet.label(other.middle("foot_b", "head_b"), choice(other.keys, "branch"), (-25, -22))
    sheet.label(limb["foot_b"], "ends", (-22, 6))
    ends = [between(limb[f"foot_{rod}"], limb[f"head_{rod}"], 0.55) for rod in "ab"]
    sheet.vector(*ends)
    sheet.label(ends[0], "spacing", (5, -5), leader=False)
    sheet.dimension(origin, slider, "q", -55, DRIVEN)
    return sheet


def crank_link():
    changes = {
        "home.z": "-490 mm",
        "defaults.actuator.travel": "[-45, 270] deg",
        "defaults.limb.pivot": "[290, 0, 0] mm",
        "defaults.limb.attachment": "[130, 0, 0] mm",
        "defaults.limb.spacing": "110 mm",
    }
    limb = Subject("delta", "arm1", changes)
    other = Subject("delta", "arm1", changes | {"defaults.limb.branch": "ahead"})
    pivot, axis, zero = limb["hip"], np.array(limb.keys.axis), np.array(limb.keys.zero_direction)
    knee = limb.middle("knee_a", "knee_b")
    sheet = limb.sheet([-0.6, -1, 0.25], also=[ORIGIN])
    limb.draw_frames(sheet, (0, -8), (0, -22))
    other.draw_dashed(sheet)
    limb.draw_bars(sheet, "knee", "ankle")
    other.draw_bars(sheet, "knee", width=1)
    sheet.dot(limb.attachment)
    sheet.direction(pivot, axis, "axis", length=90)
    sheet.direction(pivot, zero, "zero_direction", length=105)
    sheet.angle(pivot, axis, zero, limb.q[limb.keys.actuator], "q", radius=62)
    sheet.label(pivot, "pivot", (8, 24))
    sheet.label(between(pivot, knee, 0.6), "crank", (-20, -12))
    sheet.label(limb.middle("knee_a", "ankle_a"), "link", (25, -10))
    sheet.label(limb.attachment, "attachment", (42, 2))
    sheet.label(limb["knee_a"], "ends", (22, -8))
    sheet.label(between(limb["knee_a"], limb["ankle_a"], 0.7), choice(limb.keys, "branch"), (20, -8))
    sheet.label(other.middle("knee_b", "ankle_b"), choice(other.keys, "branch"), (-20, 0))
    rods = [between(limb[f"knee_{rod}"], limb[f"ankle_{rod}"], 0.25) for rod in "ab"]
    sheet.vector(*rods)
    sheet.label(rods[0], "spacing", (7, -4), leader=False)
    return sheet


def double_parallelogram():
    limb = Subject("3rpapar", "limb1", {"home.x": "-4 mm", "home.y": "9.8 mm"})
    pivot, axis = limb["swivel"], np.array(limb.keys.axis)
    outward = unit(limb["outer_hip"] - limb["inner_hip"])
    sheet = limb.sheet(np.cross(axis, outward), -axis)
    sheet.line(limb["inner_hip"], limb["hip_foot"], color=INK, width=3.5)
    for bar in ("knee", "ankle"):
        sheet.line(limb[f"inner_{bar}"], limb[f"outer_{bar}"], color=LINK, width=3.5)
    sheet.direction(pivot, axis, "axis", (6, 0), length=36)
    sheet.direction(limb["hip_foot"], outward, "outward", color=INK, length=45)
    sheet.label(pivot, "pivot", (16, -12))
    sheet.label(between(pivot, limb["hip_foot"], 0.6), "yoke", (0, -16))
    sheet.dimension(pivot, limb["outer_hip"], "outer_hinge", -24)
    sheet.dimension(pivot, limb["inner_hip"], "inner_hinge", -50)
    sheet.dimension(pivot, limb["hip_foot"], "strut_foot", 24)
    sheet.dimension(limb["outer_hip"], limb["hip_head"], "strut_head", 13, offset=(16, -10))
    sheet.dimension(limb["hip_foot"], limb["hip_head"], "q of actuator", 14, DRIVEN)
    sheet.label(between(limb["hip_foot"], limb["hip_head"], 0.15), "cylinder", (44, -14))
    sheet.label(between(limb["hip_foot"], limb["hip_head"], 0.8), "piston", (32, -28))
    sheet.label(between(limb["outer_hip"], limb["outer_knee"], 0.85), "upper", (30, -6))
    sheet.label(limb.middle("outer_knee", "outer_ankle"), "lower", (20, -22))
    sheet.dimension(limb["inner_knee"], limb["knee_foot"], "up", -12)
    sheet.dimension(limb["inner_knee"], limb["knee_head"], "down", -12, offset=(-3, 7))
    sheet.dimension(limb["knee_foot"], limb["knee_head"], "q of knee_strut's\nactuator", -24, DRIVEN)
    sheet.label(between(limb["knee_foot"], limb["knee_head"], 0.15), "knee_strut", (-45, 0))
    sheet.label(limb.attachment, "attachment", (0, -22))
    return sheet


def five_bar():
    limb = Subject("6dof-1a2c", "chain1")
    keys = limb.keys
    sheet = limb.sheet([1, -0.42, 0.22])
    cranks = (("first", keys.first, "elbow", (-22, 6)), ("second", keys.second, "knee", (-18, -16)))
    for name, crank, tip, offset in cranks:
        pivot, axis, zero = limb[f"{name}_motor"], np.array(crank.axis), np.array(crank.zero_direction)
        sheet.direction(pivot, zero, f"{name}.zero_direction", (-7, 0), length=52)
        sheet.direction(pivot, axis, f"{name}.axis", length=105)
        sheet.angle(pivot, axis, zero, limb.q[crank.actuator], "q", 26, offset=(8, 12))
        sheet.label(pivot, f"{name}.pivot", offset)
        sheet.label(
            between(pivot, limb[tip], 0.65), f"{name}.crank", (-22, 12) if name == "first" else (0, -22)
        )
    sheet.dimension(limb["elbow"], limb["tie"], "tie_at", -14)
    sheet.label(between(limb["tie"], limb["wrist"], 0.65), "link", (-16, -14))
    sheet.label(limb.middle("knee", "tie"), "tie", (16, -12))
    sheet.label(limb.middle("wrist", "ball"), "wrist", (10, -22))
    sheet.label(limb["ball"], "attachment", (16, 14))

    # The branch is the link's side of the line to the attachment, as seen along the cranks' axis.
    axis, along = np.array(keys.first.axis), unit(limb["wrist"] - limb["elbow"])
    reach = np.cross(np.cross(axis, limb["ball"] - limb["elbow"]), axis)
    sheet.line(limb["elbow"], limb["elbow"] + reach, limb["ball"], width=0.7, style=DASHED)
    sheet.angle_between(limb["elbow"], axis, reach, along, choice(keys, "wrist_branch"), 190, (22, 22))

    # The wrist swings about the link.
    beyond = limb["wrist"] + 35 / sheet.scale * along
    sheet.line(limb["wrist"], beyond, width=0.7, style=CENTER_LINE)
    sheet.angle(
        between(limb["wrist"], beyond, 0.7), along, axis, 1.7 * math.pi, "turns freely", 12, INK, (-16, -16)
    )
    return sheet


def four_bar():
    limb = Subject("6dof-1a2c", "chain2")
    keys, pivot = limb.keys, limb["turret"]
    axis, zero = np.array(keys.axis), np.array(keys.zero_direction)
    radial = np.array(keys.direction(limb.q[keys.actuator]))
    hinge = np.cross(radial, axis)
    sheet = limb.sheet(-hinge - 0.45 * axis + 0.15 * radial, radial, also=[pivot - 0.06 * radial])
    sheet.plate([limb["knee"], limb["ankle"], limb["ball"]], LINK)
    sheet.line(limb["heel"], limb["hip"], width=3.5)
    sheet.direction(limb["hip"], axis, "axis")
    sheet.direction(pivot, zero, "", length=120)
    sheet.label(pivot + 120 / sheet.scale * zero, "zero_direction", (-56, 0))
    sheet.line(pivot, pivot + 85 / sheet.scale * radial, color=DRIVEN, width=0.7, style=DASHED)
    sheet.angle(pivot, axis, zero, limb.q[keys.actuator], "q of\nactuator", radius=70, offset=(26, 12))
    sheet.angle(limb["hip"], hinge, -axis, limb.q[keys.crank_actuator], "", radius=26)
    sheet.label(limb["hip"] + 26 / sheet.scale * unit(radial - axis), "q of crank_actuator", (45, 8), DRIVEN)
    sheet.label(pivot, "pivot", (12, 14))
    sheet.dimension(pivot, limb["hip"], "crank_height", -26, offset=(0, -9))
    sheet.dimension(pivot, limb["heel"], "rocker_height", 26, offset=(0, -9))
    sheet.label(between(limb["hip"], limb["knee"], 0.75), "crank", (24, 4))
    sheet.label(limb.middle("heel", "ankle"), "rocker", (-24, 0))
    sheet.label(limb.middle("knee", "ankle"), "coupler", (-14, -18))
    sheet.label(limb.middle("knee", "ball"), "crank_side", (22, 12))
    sheet.label(limb.middle("ankle", "ball"), "rocker_side", (-18, 16))
    sheet.label(limb["ball"], "attachment", (18, 14))
    ankle, knee = limb["ankle"], limb["knee"]
    sheet.angle_between(
        ankle, hinge, knee - ankle, limb["heel"] - ankle, choice(keys, "branch"), 40, (-30, 0)
    )
    sheet.angle_between(knee, hinge, ankle - knee, limb["ball"] - knee, choice(keys, "apex"), 60, (28, 0))
    return sheet


def chain():
    limb = Subject("chains/3-rps", "leg1")
    written = limb.keys.outline()
    hinge, slide, ball = written.points
    sheet = limb.sheet([0.4, -1, 0.35], whole_rig=True)
    limb.draw_frames(sheet, (-8, 0), (-8, 0))
    sheet.line(hinge, ball, color=KEY, width=1.2, style=DASHED)
    for k, (kind, point) in enumerate(zip(written.kinds, written.points, strict=True)):
        sheet.joint(point, kind, KEY)
        sheet.label(point, f'point of joint {k + 1}, type = "{kind}"', (30, -14))
    sheet.direction(hinge, written.axes[0, 0], "axis", length=65)
    sheet.direction(slide, written.axes[1, 0], "axis", (6, 0), length=45)
    for joint in limb.linkage.joints:  # the model's rods leave a gap where a slide has extended
        if joint.pair.kind == "R":
            (head,) = (each for each in limb.linkage.joints if each.limb == joint.limb and each.closes)
            sheet.line(joint.pair.point, head.pair.point, color=FAINT, width=2, layer=1)
    sheet.label(ball, "as written", (0, 12), INK, leader=False)
    sheet.label(limb.attachment, "attachment", (-8, 32))
    sheet.label(between(hinge, limb.attachment, 0.3), "at home", (-22, -6), INK)
    return sheet


def chain_dh():
    limb = Subject("chains/3-rrr", "arm1", FIRST_ARM_ON_X)
    first, second, third = (limb[f"joint{k}"] for k in (1, 2, 3))
    axis, zero = np.array(limb.keys.axis), np.array(limb.keys.zero_direction)
    upper, lower = unit(second - first), unit(third - second)
    sheet = limb.sheet(axis, Y, also=[-0.1 * X, first + 0.1 * X])
    limb.draw_platform(sheet)
    sheet.frame(ORIGIN, np.eye(3), INK)
    sheet.direction(first, zero, "zero_direction", length=65)
    sheet.label(first, "origin", (0, -22))
    sheet.label(first, "axis (out of the page)", (30, -18))
    sheet.label(third, "attachment", (10, -28))
    sheet.angle(first, axis, zero, limb.q[limb.keys.actuator], "q: the angle of row 1", 32, offset=(14, 0))
    sheet.line(second, second + 50 / sheet.scale * upper, width=0.7, style=DASHED)
    sheet.angle_between(second, axis, upper, lower, "theta of row 2", 30)
    sheet.label(between(first, second, 0.6), "a of row 1", (22, 12))
    sheet.label(between(second, third, 0.55), "a of row 2", (-22, 12))
    return sheet


DIAGRAMS = {
    each.__name__.replace("_", "-"): each
    for each in (
        azimuth,
        strut,
        passive_guide,
        slider_link,
        crank_link,
        double_parallelogram,
        five_bar,
        four_bar,
        chain,
        chain_dh,
    )
}
