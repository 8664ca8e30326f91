"""From a target to a decision: capacity, sweeps, plans and autoscaling."""
