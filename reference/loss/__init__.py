"""Simulators for loss networks.

Start with `call_process.py`, which `direct.py` watches and `a_cycles/` and `replay/` bias.
`fast_run.py` is the same process by table look-up. `static/` draws states from the product form
instead.
"""
