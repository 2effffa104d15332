"""Solvers for loss networks with fixed routes and one priority."""
