"""All that runs inside a cycle. Installs as `pmctl._ext`."""
