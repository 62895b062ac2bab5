"""The catalogue: rig files and their motions. Installs as `pmctl._catalogue`."""
