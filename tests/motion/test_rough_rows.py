"""CSV paths that are rounded, noisy or in the wrong unit, and smoothing."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import pmctl
from pmctl import motions
from pmctl._cli.main import main
from pmctl._motion import smoothing
from support import rig

HOME, ASIDE = np.array([0, 0, -0.38]), np.array([0.1, 0, -0.38])
DELTA = "t,x [mm],y [mm],z [mm]"
STEWART = f"{DELTA},alpha [deg],beta [deg],gamma [deg]"


def save(motion, digits, header=DELTA, noise=0.0, step=0.001):
    """Returns the times, and the rows in SI as the file has them."""
    t = np.arange(0, motion.duration + 1e-9, step)
    poses = motion.sample(t)[0]
    scale = np.array([1e3] * 3 + [180 / np.pi] * 3)[: poses.shape[1]]
    rows = np.round(poses * scale + noise * np.random.default_rng(0).normal(size=poses.shape), digits)
    np.savetxt("path.csv", np.column_stack([t, rows]), "%.12g", ",", header=header, comments="")
    return t, rows / scale


def refusal(name, motion="path.csv"):
    with pytest.raises(pmctl.PreflightError) as caught:
        pmctl.check(rig(name), motion)
    return str(caught.value)


@pytest.mark.parametrize(
    ("name", "header", "digits", "noise"),
    [("delta", DELTA, 1, 0), ("delta", DELTA, 6, 0.02), ("stewart", STEWART, 2, 0)],
)
def test_a_rough_path_is_named_and_the_offered_tolerance_mends_it(name, header, digits, noise, capsys):
    demo = rig(name).demo
    t, rows = save(demo, digits, header, noise)
    offer = re.search(r"path\.csv: line \d+: the path is too rough.*--smooth (\S+)", refusal(name))[1]
    assert main(["check", name, "path.csv", "--smooth", offer, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["ok"]

    pose, _, acceleration = pmctl.load_motion(rig(name), "path.csv", smooth=offer).sample(t)
    length, *angle = map(float, re.findall(r"[\d.]+", offer))
    assert np.linalg.norm((pose - rows)[:, :3], axis=1).max() <= length / 1000
    assert np.linalg.norm((pose - rows)[:, 3:], axis=1).max() <= np.radians(sum(angle))
    assert np.abs(acceleration).max() == pytest.approx(np.abs(demo.sample(t)[2]).max(), rel=0.1)
    assert acceleration[[0, -1]] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("tolerance", [1e-9, 2e-5, 1e-3, 1.0])
@pytest.mark.parametrize("step", [0.002, 0.07, 0.5, 1])
def test_any_tolerance_is_kept(tolerance, step, monkeypatch):
    monkeypatch.setattr(smoothing, "_CHUNK", 300)
    t, rows = save(rig("delta").demo, 6, noise=0.05, step=step)
    pose = pmctl.load_motion(rig("delta"), "path.csv", smooth=tolerance).sample(t)[0]
    assert np.linalg.norm(pose - rows, axis=1).max() <= tolerance


def test_smoothing_keeps_a_dwell_and_an_end_under_way_but_not_a_staircase():
    move = motions.point_to_point
    save(motions.sequence(move(HOME, ASIDE, 1), move(ASIDE, ASIDE, 0.3), move(ASIDE, HOME, 1)), 1)
    assert not pmctl.load_motion("delta", "path.csv", smooth="0.2 mm").sample([1, 1.1, 1.3])[1].any()

    t, _ = save(motions.polynomial([HOME, [3e-4, 0, 0]], 10), 1, step=0.01)  # a step every third of a second
    speed = pmctl.load_motion("delta", "path.csv", smooth="0,2 mm").sample(t)[1][:, 0]
    assert speed == pytest.approx(3e-4, rel=0.05)


def test_a_segment_is_smoothed_and_its_lines_are_named():
    save(motions.point_to_point(HOME, ASIDE, 1), 1)
    text = (
        'format = 1\nsegments = [{ type = "hold", duration = "5 s" }, { type = "waypoints", file = "path.csv"'
    )
    Path("motion.toml").write_text(text + " }]")
    line, time = re.search(r"line (\d+): at t = (\S+) s", refusal("delta", "motion.toml")).groups()
    assert int(line) - 2 == pytest.approx(1000 * (float(time) - 5), abs=1.01)
    Path("motion.toml").write_text(text + ', smooth = "0.2 mm" }]')
    assert pmctl.check("delta", "motion.toml")["ok"]


def test_a_clean_path_that_is_too_fast_is_not_called_rough():
    save(motions.point_to_point(HOME, ASIDE, 0.05), 6)
    assert re.fullmatch(r"the motion is refused:(\n  path\.csv: line \d+: at t.*)+", refusal("delta"))


def test_roughness_within_the_limits_gets_a_note():
    save(motions.point_to_point(HOME, ASIDE, 1), 1, step=0.003)
    assert "too rough" in pmctl.check("delta", "path.csv")["notes"][0]


@pytest.mark.parametrize(
    ("name", "header", "message"),
    [
        ("delta", "t,x,y,z", r"line 2: column z has no unit, so -400 is read as metres.*x \[mm\], y \[mm\]"),
        (
            "stewart",
            f"{DELTA},alpha,beta,gamma",
            r"line \d+: .* radians, but it looks like degrees.*alpha \[deg\]",
        ),
        ("stewart", "t,x,y,z,alpha,beta,gamma", r"line 2: .*millimetres.*degrees.*z \[mm\], alpha \[deg\]"),
    ],
)
def test_a_missing_unit_is_named(name, header, message):
    save(rig(name).demo, 6, header, step=0.02)
    assert re.search(message, refusal(name).splitlines()[0])


def test_millimetres_are_named_even_where_they_are_out_of_reach_too():
    Path("path.csv").write_text("t,x,y,z\n0,0,0,-900\n1,50,0,-900\n")
    assert "looks like millimetres" in refusal("delta")
    Path("path.csv").write_text("t,x,y,z\n0,0,0,-0.38\n1,0,0,-0.9\n")
    assert "no unit" not in refusal("delta")


def test_milliseconds_without_a_unit_get_a_note():
    Path("path.csv").write_text("t,x,y,z\n" + "".join(f"{k},{k}e-4,0,-0.38\n" for k in range(100)))
    assert "t [ms]" in pmctl.check("delta", "path.csv")["notes"][0]


@pytest.mark.parametrize(
    "smooth", ["0.05", "-1 mm", "0 mm", "1 kg", "1 mm, 2 mm", "1 deg", "", [], True, (1, 2, 3)]
)
def test_bad_tolerances_are_refused(smooth):
    save(rig("delta").demo, 1, step=0.1)
    with pytest.raises(pmctl.InputError, match=r'smooth.*as in "0\.05 mm"'):
        pmctl.load_motion("delta", "path.csv", smooth=smooth)


@pytest.mark.parametrize("arguments", [["delta"], ["3rpapar", "zhao"]])
def test_only_a_csv_file_is_smoothed(arguments, capsys):
    assert main(["check", *arguments, "--smooth", "1mm"]) == 2
    assert "only a table is smoothed" in capsys.readouterr().err


@pytest.mark.parametrize("burst", [2, 4, 10])
def test_times_in_bursts_are_named_and_the_offered_tolerance_mends_them(burst):
    k = np.arange(400)
    rows = np.column_stack([k // burst * burst / 100 + k % burst * 2e-4, 30 * np.sin(k / 50)])
    np.savetxt("path.csv", rows, "%.6f", ",", header="t,x [mm]", comments="")
    offer = re.search(r"its times come in bursts.*--smooth (\S+)", refusal("delta"))[1]
    assert main(["check", "delta", "path.csv", "--smooth", offer]) == 0
    assert float(offer.removesuffix("mm")) <= 2.5 * burst * 0.6  # the way during a burst, rounded up
