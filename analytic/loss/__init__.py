"""Solvers for loss networks."""
