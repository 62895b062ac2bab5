"""The contract tests for a drive. This module needs pytest."""

import pytest

pytest.register_assert_rewrite("pmctl._testing.drive_contract")

from pmctl._testing.drive_contract import ContractTests  # noqa: E402

__all__ = ["DriveContract"]


class DriveContract(ContractTests):
    """The tests that every drive must pass. Subclass it under a name that starts with `Test`.

    They run the catalogue's Delta at 250 Hz, with three of the drives, against the drive's emulator.
    Set `drive` to its name, and `overrides` to the rig-file keys that it needs. The manual's page
    "Adding a drive" lists the other attributes.
    """
