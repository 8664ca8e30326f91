"""Queues that have run long enough to forget their start. Internal."""
