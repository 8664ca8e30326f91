"""Queues after a start, with a backlog, or under changing load. Internal."""
