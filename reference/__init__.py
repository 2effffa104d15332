"""Simulators and their output statistics. Models are simulated through `rarely.simulate`."""
