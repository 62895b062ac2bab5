"""The side of the drives: it knows actuators and no mechanism. Installs as `pmctl._bridge`."""
