"""Simulators with deliberate faults, to measure the judge by. Do not copy from them."""
