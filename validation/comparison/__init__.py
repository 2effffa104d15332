"""The main job: the exact value, every method and every published figure, side by side.

Start with `gathering.py`, which runs the methods, and `rows.py`, which judges them. `gains.py`
measures each method against plain Monte Carlo.
"""
