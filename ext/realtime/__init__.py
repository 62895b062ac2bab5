"""Clocks, system calls, and lock-free exchange between threads."""
