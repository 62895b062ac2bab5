VERSION = "0.1.0"
"""The version of pmctl, as a string."""
