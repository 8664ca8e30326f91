"""Exact transient answers for exponential sizes, from the birth-death equations. Internal."""
