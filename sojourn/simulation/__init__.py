"""Discrete-event simulation: one compiled event core for steady state, transients and replay."""
