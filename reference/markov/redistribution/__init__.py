"""`redistribution`: splitting that gives every level, and every value of a count, its share.

It serves models with too many likely states for a table of them, or for regenerative cycles.
Start with `branching.py`. `learning.py` finds its factors, and `mixing.py` its warm-up.
"""
