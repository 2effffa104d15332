"""Simulators for loss networks."""
