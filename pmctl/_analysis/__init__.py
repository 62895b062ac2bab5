"""The analyses behind `pmctl.analysis`."""
