import numpy as np
import pytest
from scipy.optimize import lsq_linear

from pmctl._fit.dynamic_parameters import DynamicParameters
from pmctl._fit.estimate import Estimate
from support import rig


def test_bounds_give_what_scipy_finds():
    dice = np.random.default_rng(0)
    rows, sides = 100 * dice.normal(size=(30, 8)), 100 * dice.normal(size=30)
    expected = lsq_linear(np.vstack([rows, np.eye(8)]), np.append(sides, np.zeros(8)), (0, np.inf), "bvls").x
    assert 0 < (expected == 0).sum() < 8
    assert Estimate(rows, sides).within(np.eye(8), np.zeros(8)) == pytest.approx(expected, abs=1e-9)


def test_data_that_ask_for_an_impossible_body_get_a_possible_one():
    unknowns = DynamicParameters(rig("stewart"))
    wish = 3 * np.random.default_rng(1).normal(size=len(unknowns))
    wish[0] = 0
    values = dict(
        zip(
            unknowns.names,
            unknowns.at(unknowns.physical(Estimate(10 * np.eye(len(wish)), 10 * wish).within)),
            strict=True,
        )
    )
    first = [values[f"platform.moment_{a}"] for a in "xyz"]
    second = [[values[f"platform.moment_{''.join(sorted(a + b))}"] for b in "xyz"] for a in "xyz"]
    spread = np.linalg.eigvalsh(second - np.outer(first, first) / values["platform.mass"])
    assert spread[0] == pytest.approx(0, abs=1e-4 * spread[-1])
