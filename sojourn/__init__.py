"""Predict a server's response times from queueing theory."""
