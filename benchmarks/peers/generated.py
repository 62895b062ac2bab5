"""The Stewart's inverse dynamics as C from CasADi, compiled for this very processor."""

import ctypes
import subprocess
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import casadi as ca
import numpy as np

from peers import by_hand as rig

# CasADi's own `map` does the same, with more bookkeeping.
_LOOP = """
#include "f.c"
void each(const double *p, const double *v, const double *a, double *tau, long count, int threaded) {
    #pragma omp parallel for if (threaded)
    for (long n = 0; n < count; n++) {
        const double *in[] = {p + 6 * n, v + 6 * n, a + 6 * n};
        double *out[] = {tau + 6 * n}, work[f_SZ_W + 1];
        f(in, out, 0, work, 0);
    }
}
"""


def derived_by_hand(*state: ca.SX) -> ca.SX:
    return ca.vertcat(*rig.inverse_dynamics(*map(ca.vertsplit, state), ca))


def derived_by_casadi(pose: ca.SX, velocity: ca.SX, acceleration: ca.SX) -> ca.SX:
    """From positions alone, by d'Alembert's principle: its cheapest form without algebra by hand."""

    def turn(k: int) -> ca.SX:
        axis = ca.skew(ca.SX.eye(3)[:, k])
        return ca.SX.eye(3) + ca.sin(pose[3 + k]) * axis + (1 - ca.cos(pose[3 + k])) * axis @ axis

    # Each body is a mass at its centre, and a second moment along each of its axes.
    rotation = turn(0) @ turn(1) @ turn(2)
    points = [(rig.MASS, pose[:3] + rig.CENTER_HEIGHT * rotation[:, 2])]
    axes = [(sum(rig.INERTIA) / 2 - about, rotation[:, k]) for k, about in enumerate(rig.INERTIA)]
    lengths = []
    for foot, head in zip(map(ca.DM, rig.FEET), map(ca.DM, rig.HEADS), strict=True):
        leg = pose[:3] + rotation @ head - foot
        lengths.append(ca.norm_2(leg))
        along = leg * (1 / lengths[-1])
        points += [(rig.CYLINDER, foot + rig.ROD / 2 * along), (rig.PISTON, foot + leg - rig.ROD / 2 * along)]
        axes.append(((rig.CYLINDER + rig.PISTON) * rig.ROD**2 / 12, along))

    places = ca.vertcat(*(place for _, place in points + axes))
    rates = ca.jtimes(places, pose, velocity)
    surges = ca.jtimes(rates, ca.vertcat(pose, velocity), ca.vertcat(velocity, acceleration))
    lift = ca.DM([0, 0, rig.GRAVITY] * len(points) + [0, 0, 0] * len(axes))
    needed = ca.DM(np.repeat([mass for mass, _ in points + axes], 3)) * (surges + lift)
    return ca.solve(ca.jacobian(ca.vertcat(*lengths), pose).T, ca.jtimes(places, pose, needed, True))


def compiled(derive: Callable[..., ca.SX]) -> Callable[..., np.ndarray]:
    state = [ca.SX.sym(name, 6) for name in "pva"]
    function = ca.Function("f", state, [derive(*state)], {"cse": True})
    with TemporaryDirectory() as folder, chdir(folder):
        function.generate("f.c", {"with_header": True})
        Path("each.c").write_text('#include "f.h"' + _LOOP)
        flags = ["-O3", "-march=native", "-fno-math-errno", "-fno-semantic-interposition", "-fopenmp"]
        subprocess.run(["cc", *flags, "-shared", "-fPIC", "each.c", "-o", "each.so", "-lm"], check=True)
        each = ctypes.CDLL(str(Path("each.so").resolve())).each
    each.argtypes = [np.ctypeslib.ndpointer(float, flags="C")] * 4 + [ctypes.c_long, ctypes.c_int]

    def batch(*states: np.ndarray, threaded: bool = False) -> np.ndarray:
        tau = np.empty_like(states[0])
        each(*states, tau, len(tau), threaded)
        return tau

    return batch
