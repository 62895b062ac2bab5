"""Test tools that are installed with pmctl, so that other packages can use them."""
