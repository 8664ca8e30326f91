"""The HTTP service and the `sojourn` command. Internal."""
