"""The `pmctl` command."""
