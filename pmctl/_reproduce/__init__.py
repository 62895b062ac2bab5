"""Each published number beside ours, computed on every run. One module for each paper."""
