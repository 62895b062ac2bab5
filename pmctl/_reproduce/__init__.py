"""Compares each published number with pmctl's, computed on every run. One module for each paper."""
