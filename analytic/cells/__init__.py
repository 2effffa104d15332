"""Exact solvers for queues with general times, cell switches and video multiplexers."""
