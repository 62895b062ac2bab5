"""The live session: the connection, the threads around the loop, and the `Robot` API."""
