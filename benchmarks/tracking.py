"""Each control law's tracking error on each rig's demo, on the default simulated rig and several seeds."""

import pmctl

RIGS = [
    "3rpapar",
    "4puu",
    "2t1r",
    "delta",
    "stewart",
    "4sps-sp",
    "4sps-sp-x3",
    "6dof-3a",
    "6dof-3c",
    "6dof-1a2c",
    "6dof-2a1c",
]
MODEL_LAWS = ("feedforward", "computed-torque")
SEEDS = range(10)
TARGET = 1 / 5


def rms_error(rig: pmctl.Rig, controller: str) -> float:
    with pmctl.connect(rig, controller=controller, fast=True) as robot:
        robot.follow(rig.demo)
    return robot.summary["tracking_rms"]


def main() -> None:
    print(f"RMS error at 1 kHz with seed 0; then the worst share of pd's over {len(SEEDS)} seeds")
    print(f"{'':12}", *(f"{heading:>16}" for heading in (*MODEL_LAWS, "pd", "worst share")))
    shares = []
    for name in RIGS:
        rigs = [pmctl.load_rig(name, {"simulation.seed": seed}) for seed in SEEDS]
        errors = [[rms_error(rig, law) for law in (*MODEL_LAWS, "pd")] for rig in rigs]
        shares.append(max(max(with_model) / pd for *with_model, pd in errors))
        figures = [f"{1e6 * error:.1f} u{rigs[0].actuators[0].unit}" for error in errors[0]]
        print(f"{name:12}", *(f"{figure:>16}" for figure in (*figures, f"1/{1 / shares[-1]:.1f}")))
    print(f"Target, at most {TARGET} of pd's error: {'met' if max(shares) <= TARGET else 'MISSED'}")


if __name__ == "__main__":
    main()
