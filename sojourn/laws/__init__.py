"""Laws of time."""
