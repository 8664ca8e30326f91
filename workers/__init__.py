"""Jobs, their records and the result cache. Internal."""
