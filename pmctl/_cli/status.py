"""Exit statuses, other than 0 and 128 + signal."""

REFUSED = 2
FAULTED = 3
DIFFERS = 1  # a result differs from a paper, for no known reason
