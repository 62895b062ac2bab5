"""Benchmarks: the computing time of the model on this PC, and the shortest period that the loop keeps."""
