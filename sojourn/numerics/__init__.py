"""Numerical building blocks. Internal."""
