from pathlib import Path

import numpy as np
import pytest

import pmctl
from support import rig

T = np.arange(400) / 100
WAVE = 30 + 10 * np.sin(T)  # mm


def load(x, t=T, **options):
    np.savetxt("a.csv", np.column_stack([t, x]), "%.4f", ",", header="t,x [mm]", comments="")
    return pmctl.load_motion(rig("delta"), Path("a.csv"), **options)


@pytest.mark.parametrize(
    ("rows", "value", "message"),
    [
        (np.s_[200:203], 0, "lines 202 to 204: the recording jumps to zero.*remove these rows"),
        (np.s_[100:300], 0, "lines 102 to 301: "),
        (np.s_[:5], 0, "lines 2 to 6: "),
        (np.s_[390:], 0, "lines 392 to 401: "),
        ([50, 90, 91], 0, "lines 52, 92 to 93: "),
        (np.s_[20::20], 0, "lines 22, 42, 62, 82, 102 and more: "),
        ([70], 60, "line 72: the recording jumps away and back.*remove this row"),
        (np.s_[100:200], -9999, "lines 102 to 201: "),
    ],
)
@pytest.mark.parametrize("options", [{}, {"relative": True, "smooth": "1 mm"}])
def test_a_lost_target_is_refused_and_the_remedy_works(rows, value, message, options):
    x = WAVE + 0.02 * np.random.default_rng(0).normal(size=len(T))
    x[rows] = value
    with pytest.raises(pmctl.InputError, match=message):
        load(x, **options)
    kept = x != value
    assert load(x[kept], T[kept], **options).sample(T)[0][:, 0].min() > 0.02


def test_zeros_are_refused_even_if_the_rig_could_follow_them():
    with pytest.raises(pmctl.InputError, match="line 22: "):
        load(np.where(np.arange(400) == 20, 0, WAVE / 3), 10 * T)


@pytest.mark.parametrize(
    "x",
    [
        20 * (T % 0.4 < 0.2),
        20 * (T > 2) + np.sin(T),
        20 * (T % 2 < 1) + np.sin(T),
        5 * np.round(np.sin(T) + 0.1 * np.random.default_rng(0).normal(size=len(T))),
        np.maximum(0, 100 * np.sin(30 * T)),
        np.where(T < 3, np.sin(T) / 100, 50 * np.sin(20 * (T - 3))),
        np.random.default_rng(0).normal(size=len(T)),
    ],
    ids=["square wave", "step", "steps on a wave", "last digit", "bounces", "sudden start", "noise"],
)
def test_other_abrupt_signals_are_read(x):
    assert load(x).sample(T)[0][:, 0] == pytest.approx(x / 1000, abs=1e-7)
