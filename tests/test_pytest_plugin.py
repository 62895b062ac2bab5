import pytest
from wiring import PATIENT, emulator_process, set_flags

from support import HERE


def run(pytester, *arguments):
    return pytester.runpytest_inprocess("-p", "no:cacheprovider", *arguments)


@pytest.mark.parametrize("drive", ["pmctl", "odrive", "cia402", "moteus", "mit"])
def test_one_option_puts_our_own_tests_on_the_emulator(pytester, drive):
    pytester.makepyfile((HERE / "test_any_rig.py").read_text())
    options = ["--pmctl-backend=emulator", f"--pmctl-drive={drive}", "--pmctl-rig=delta", "--pmctl-rate=250"]
    run(pytester, *options).assert_outcomes(passed=3)


def test_the_same_test_on_each_kind_of_backend(pytester):
    pytester.makepyfile(f"""
        import pytest
        pytestmark = pytest.mark.pmctl("stewart", rate=50, overrides={PATIENT})

        @pytest.mark.pmctl("delta")
        def test_it(pmctl_robot):
            pmctl_robot.move_to([0, 0, -0.382], 0.3)
            print("ran", *map(pmctl_robot.summary.get, ["rig", "rate", "backend"]))
    """)
    with emulator_process("delta", *set_flags(PATIENT)) as (_, port):
        for backend in ("sim", "emulator", port):
            result = run(pytester, "-s", f"--pmctl-backend={backend}")
            result.assert_outcomes(passed=1)
            assert f"ran delta 50.0 {backend}" in result.stdout.str()


def test_a_missing_rig_and_a_misspelt_key_say_what_to_do(pytester):
    pytester.makepyfile("""
        import pytest

        def test_no_rig(pmctl_robot): ...

        @pytest.mark.pmctl("delta", speed=3)
        def test_misspelt(pmctl_robot): ...
    """)
    result = run(pytester)
    result.assert_outcomes(errors=2)
    result.stdout.fnmatch_lines(["*needs a rig; add*", "*has no speed; use rig*"])
