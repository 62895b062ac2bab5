"""Du et al. (2024): Tables I to VII, the decoupling and the workspace comparisons."""

from functools import partial
from itertools import product
from operator import lt
from typing import Any

import numpy as np

from pmctl._analysis.mobility import mobility
from pmctl._arrays import Array
from pmctl._reproduce.comparisons import Comparisons, Erratum, agrees, parsed
from pmctl.papers import du

_RIGS = {"PM1": "6dof-3a", "PM2": "6dof-3c", "PM3": "6dof-1a2c", "PM4": "6dof-2a1c"}

# The inputs in degrees, which the printed radians round (inferred); and the measured centres in mm.
_INPUTS = {
    "PM2": np.radians([73.16, 92.17, 80.78, 83.01, 93.48, 48.30]),
    "PM3": np.radians([149.31, 87.51, 81.05, 82.24, 93.51, 46.56]),
    "PM4": np.radians([78.07, 73.04, 150.01, 98.38, 136.82, 63.75]),
}
_CENTERS = {"PM2": (303.77, 276.80, 283.94), "PM3": (302.14, 275.41, 283.92), "PM4": (278.61, 277.31, 243.53)}
_MISTYPED = (302.14, 274.41, 283.92)

# Each row's signs, as `du.forward` orders them, and its entries.
_FORWARD = {
    ("II", "PM2", 8): [
        ("++-", "276.4340 149.7005 170.2476 -0.5150 1.4079 -0.8250"),
        ("+--", "270.9279 168.2787 284.7002 -1.2233 1.3910 0.0004"),
        ("-+-", "309.2812 258.2219 169.4936 1.0058 0.3516 -0.1272"),
        ("---", "303.7751 276.8002 283.9462 0.0000 0.0000 0.0000"),
    ],
    ("IV", "PM3", 16): [
        ("--++", "179.6915 288.5342 290.6154 -0.1592i 1.9871i -0.8046"),
        ("--+-", "115.2887 276.7235 281.3321 -0.2606i 1.7068i -1.2244"),
        ("---+", "303.3581 274.2836 283.0300 0.0000 0.0000 0.0000"),
        ("----", "238.9553 262.4729 273.7467 -0.3780 2.1889 0.0000"),
    ],
    ("VI", "PM4", 32): [
        ("---++", "314.8944 330.6946 278.2279 0.9407 0.2956 0.9631"),
        ("---+-", "278.6097 277.3345 243.5465 0.0000 0.0214 -0.0002"),
    ],
}
# For each chain: the first angle's roots, the link's, and the second angle's.
_INVERSE = {
    ("III", "PM2"): [
        ("1.2769", "", "0.7697 1.6086"),
        ("1.4099", "", "0.8082 1.4488"),
        ("1.6316", "", "0.8427 1.0386"),
    ],
    ("V", "PM3"): [
        (
            "-0.0470 2.6140",
            "1.3736 1.9027 0.6643 1.1935",
            "0.3224 2.7028 -0.0730 2.0811 0.0639 1.5265 0.7546-0.4182i 0.7546+0.4182i",
        ),
        ("1.4181", "", "0.8090 1.4377"),
        ("1.6321", "", "0.8397 1.0251"),
    ],
    ("VII", "PM4"): [
        ("1.3625", "", "0.8579 1.2749"),
        (
            "-0.4340 2.6182",
            "1.0930 1.8001 0.3840 1.0911",
            "0.2428 -2.9009 -0.4423 2.1298 -0.2502 1.7171 0.7703-0.2247i 0.7703+0.2247i",
        ),
        (
            "-0.4101 2.3879",
            "1.0043 1.6769 0.3009 0.9736",
            "0.4060 -2.7431 -0.3293 2.3295 -0.1561 1.8897 0.6698 1.1128",
        ),
    ],
}
# What Tables IV and V should read. The paper cannot confirm these, except for the branch that assembles,
# which meets its measured centre and inputs. They are our results, fixed here so that any change differs.
_CORRECTED_IV = [
    "178.4651 289.6744 291.5117 -0.1775i 1.9812i -0.8106",
    "114.8404 274.8336 279.8467 -0.2385i 1.7054i -1.2281",
    "302.1317 275.4238 283.9262 -0.0042 0.0117 0.0000",
    "238.5070 260.5830 272.2612 -0.4308 2.2027 -0.0001",
]
_CORRECTED_V = [
    (
        "-0.0369 2.6059",
        "1.3736 1.9029 0.6661 1.1954",
        "0.3303 2.6963 -0.0628 2.0795 0.0722 1.5274 0.7576-0.4230i 0.7576+0.4230i",
    ),
    ("1.4147", "", "0.8117 1.4355"),
    ("1.6321", "", "0.8128 1.0570"),
]
_NAMES = ("x [mm]", "y [mm]", "z [mm]", "alpha [rad]", "beta [rad]", "gamma [rad]")
_MILLIMETRES = np.array([1e3, 1e3, 1e3, 1, 1, 1])
_ASSEMBLES = 2e-4  # m: the inputs' rounding


def compute() -> Comparisons:
    comparisons = Comparisons("Du")
    for name, rig in _RIGS.items():
        freedoms = mobility(rig).summary["mobility"]
        reason = "we find that each chain C takes one freedom away"
        erratum = Erratum("disagreement", reason, 6 - du._CHAINS[rig].count("C"))  # noqa: SLF001
        comparisons.exact(f"Table I, {name}, degrees of freedom", 6, freedoms, erratum=erratum)
    for (table, name, count), rows in _FORWARD.items():
        _forward(comparisons, table, name, count, rows)
    for (table, name), chains in _INVERSE.items():
        _inverse(comparisons, table, name, chains)
    for name, printed in (("PM2", "S1 S2 S3"), ("PM3", "S2 S3"), ("PM4", "S1")):
        moves = du.decoupling(_RIGS[name], _INPUTS[name])
        alone = " ".join(
            f"S{k + 1}" for k, row in enumerate(moves) if set(np.flatnonzero(row)) == {2 * k, 2 * k + 1}
        )
        comparisons.exact(
            f"Decoupling, {name}, ball joints that follow their own chain alone", printed, alone
        )
    _workspaces(comparisons)
    return comparisons


def volume(rig: str, kind: str) -> float:
    """Where each chain has a real root with both angles in [0, pi], in cells of 10 mm or 10 degrees."""
    if kind == "position":
        step, ticks = 0.01, [np.arange(0.105, end, 0.01) for end in (0.4, 0.4, 0.45)] + [np.zeros(1)] * 3
    else:
        step, ticks = np.radians(10), [np.full(1, 0.25)] * 3 + [np.radians(np.arange(-85, 90, 10))] * 3
    inside = [
        ((np.abs(q.imag) < 1e-12) & (q.real >= 0) & (q.real <= np.pi)).all(axis=-1).any(axis=-1)
        for q in (chain["q"] for chain in du.inverse(rig, list(product(*ticks))))
    ]
    return float(np.all(inside, axis=0).sum() * step**3)


def _like(printed: str, value: complex) -> complex:
    """The paper drops an imaginary part, or gives either conjugate."""
    if "i" not in printed:
        return value.real
    return min(value, value.conjugate(), key=lambda each: abs(each - parsed(printed)))


def _forward(
    comparisons: Comparisons, table: str, name: str, count: int, rows: list[tuple[str, str]]
) -> None:
    ours = du.forward(_RIGS[name], _INPUTS[name])
    theirs = du._forward(_RIGS[name], _INPUTS[name], misprinted=name == "PM3")  # noqa: SLF001
    comparisons.exact(f"Table {table}, {name}, branches", count, len(ours["signs"]))
    closes = np.abs(ours["balls"].imag).max(axis=(1, 2)) < 1e-9
    if name != "PM3":  # there the paper also wants real angles of the platform, but for rounding
        closes &= np.abs(ours["pose"].imag).max(axis=1) < 0.05
    comparisons.exact(f"Table {table}, {name}, real branches", len(rows), int(closes.sum()))

    for number, (signs, entries) in enumerate(rows, start=1):
        branch = ours["signs"].tolist().index([int(f"{sign}1") for sign in signs])
        misfit = ours["misfit"][branch]
        note = (
            f"no assembly: the platform would have to change by {1e3 * misfit:.0f} mm"
            if misfit > _ASSEMBLES
            else None
        )
        values = zip(_MILLIMETRES * ours["pose"][branch], _MILLIMETRES * theirs["pose"][branch], strict=True)
        for k, (entry, (value, with_cosine)) in enumerate(zip(entries.split(), values, strict=True)):
            erratum = None
            if name == "PM3":
                reason = "it follows only with a cosine in Eq. 21 that our derivation does not have"
                expected = _CORRECTED_IV[number - 1].split()[k]
                erratum = Erratum("disagreement", reason, expected, agrees(entry, _like(entry, with_cosine)))
            item = f"Table {table}, {name}, row {number}, {_NAMES[k]}"
            comparisons.number(item, entry, _like(entry, value), erratum=erratum, note=note)


def _roots(name: str, center: tuple[float, float, float]) -> list[tuple[Any, Any, Any]]:
    pose: Array = np.array([*center, 0, 0, 0]) / _MILLIMETRES
    return [
        (chain["q"][::4, 0], chain.get("link", np.empty(0))[::2], chain["q"][:, 1])
        for chain in du.inverse(_RIGS[name], pose)
    ]


def _inverse(comparisons: Comparisons, table: str, name: str, chains: list[tuple[str, str, str]]) -> None:
    ours, theirs = _roots(name, _CENTERS[name]), _roots(name, _MISTYPED)
    for k, printed in enumerate(chains):
        labels = f"theta{2 * k + 1}", f"alpha{k + 1}", f"theta{2 * k + 2}"
        for column, (label, entries) in enumerate(zip(labels, printed, strict=True)):
            for n, (entry, value) in enumerate(zip(entries.split(), ours[k][column], strict=True)):
                erratum = None
                if name == "PM3":
                    expected = _CORRECTED_V[k][column].split()[n]
                    follows = agrees(entry, _like(entry, theirs[k][column][n]))
                    erratum = Erratum("misprint", "it follows from y = 274.41, not 275.41", expected, follows)
                elif entry == "1.0386":
                    reason = "it should read 1.0398; the table's other entries fix the pose"
                    erratum = Erratum("misprint", reason, "1.0398")
                item = f"Table {table}, {name}, {label} root {n + 1} [rad]"
                comparisons.number(item, entry, _like(entry, value), erratum=erratum)


def _workspaces(comparisons: Comparisons) -> None:
    note = "by the paper's inverse, which ignores the rocker: PM2 cannot really take those poses"
    for kind, printed, least in (("position", "much larger", 2), ("posture", "larger", 1)):
        ratio = volume("6dof-3a", kind) / volume("6dof-3c", kind)
        comparisons.claim(f"Workspace, {kind}, PM1 over PM2", printed, ratio, partial(lt, least), note=note)
