"""Links, drive protocols and their emulators. They know actuators, not mechanisms.

Installs as `pmctl._bridge`.
"""
