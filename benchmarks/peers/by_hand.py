"""The Stewart's inverse dynamics in plain Python, derived by hand for this one rig.

It runs on floats, and on CasADi's symbols. The numbers are those of config/stewart.toml, written out.
"""

import math
from types import ModuleType
from typing import Any

Vector = tuple[Any, Any, Any]

GRAVITY = 9.81
MASS, CENTER_HEIGHT, INERTIA = 3.0, 0.02, (0.035, 0.035, 0.065)
CYLINDER, PISTON, ROD = 0.8, 0.3, 0.28  # kg, kg, m
FEET, HEADS = (
    [
        (radius * math.cos(math.radians(pair + side)), radius * math.sin(math.radians(pair + side)), 0.0)
        for pair in (0, 120, 240)
        for side in (-spread, spread)
    ]
    for radius, spread in ((0.3, 10), (0.2, 50))
)


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def plus(a: Vector, k: Any, b: Vector) -> Vector:
    return a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2]


def times(k: Any, a: Vector) -> Vector:
    return k * a[0], k * a[1], k * a[2]


def inverse_dynamics(pose: Any, velocity: Any, acceleration: Any, maths: ModuleType = math) -> list[Any]:
    (sa, sb, sg), (ca, cb, cg) = map(maths.sin, pose[3:]), map(maths.cos, pose[3:])
    pitch, z = (0.0, ca, sa), (sb, -sa * cb, ca * cb)
    roll = (cb, sa * sb, -ca * sb)
    x, y = plus(times(cg, roll), sg, pitch), plus(times(cg, pitch), -sg, roll)
    first = (velocity[3], 0.0, 0.0)
    second = plus(first, velocity[4], pitch)
    omega = plus(second, velocity[5], z)
    alpha = plus(plus((acceleration[3], 0.0, 0.0), acceleration[4], pitch), acceleration[5], z)
    alpha = plus(plus(alpha, 1, cross(first, second)), 1, cross(second, omega))
    lift = (acceleration[0], acceleration[1], acceleration[2] + GRAVITY)

    # The rates of the platform's axes serve its own inertia, and every attachment.
    dx, dy, dz = (cross(omega, axis) for axis in (x, y, z))
    ddx, ddy, ddz = (plus(cross(alpha, e), 1, cross(omega, de)) for e, de in ((x, dx), (y, dy), (z, dz)))
    force = times(MASS, plus(lift, CENTER_HEIGHT, ddz))
    moment = times(CENTER_HEIGHT, cross(z, force))
    for about, axis, surge in zip(INERTIA, (x, y, z), (ddx, ddy, ddz), strict=True):
        moment = plus(moment, sum(INERTIA) / 2 - about, cross(axis, surge))

    rows = []
    for foot, (along_x, along_y, _) in zip(FEET, HEADS, strict=True):
        arm = plus(times(along_x, x), along_y, y)
        leg = plus(plus(pose[:3], 1, arm), -1, foot)
        speed = plus(plus(velocity[:3], along_x, dx), along_y, dy)
        head = plus(plus(lift, along_x, ddx), along_y, ddy)  # less gravity
        reciprocal = 1 / maths.sqrt(dot(leg, leg))
        u = times(reciprocal, leg)
        rate = dot(u, speed)
        du = times(reciprocal, plus(speed, -rate, u))
        swing = times(reciprocal, plus((head[0], head[1], head[2] - GRAVITY), -2 * rate, du))
        ddu = plus(swing, -dot(swing, u) - dot(du, du), u)
        piston = times(PISTON, plus(head, -ROD / 2, ddu))
        pull = plus(times(CYLINDER * ROD**2 / 3 + PISTON * ROD**2 / 12, ddu), -ROD / 2, piston)
        pull = (pull[0], pull[1], pull[2] + CYLINDER * ROD / 2 * GRAVITY)
        load = plus(piston, reciprocal, plus(pull, -dot(pull, u), u))
        force, moment = plus(force, 1, load), plus(moment, 1, cross(arm, load))
        rows.append([*u, *cross(arm, u)])
    return solve([[*column, value] for *column, value in zip(*rows, (*force, *moment), strict=True)])


def solve(equations: list[list[Any]]) -> list[Any]:
    """Gauss, with the pivots that suit the home pose."""
    equations = [equations[k] for k in (2, 1, 0, 5, 4, 3)]
    for k, pivot in enumerate(equations):
        reciprocal = 1 / pivot[k]
        pivot[k + 1 :] = [value * reciprocal for value in pivot[k + 1 :]]
        for row in equations[k + 1 :]:
            for j in range(k + 1, 7):
                row[j] -= row[k] * pivot[j]
    tau = [row[6] for row in equations]
    for k in range(4, -1, -1):
        for j in range(k + 1, 6):
            tau[k] -= equations[k][j] * tau[j]
    return tau
