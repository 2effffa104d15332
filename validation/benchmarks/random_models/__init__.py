"""How often `auto` answers, and how often `trusted` is wrong, on random models of every kind.

Start with `family.py`. `chains.py`, `large_chains.py`, `networks.py` and `cells.py` hold the
`tuning` families, and `survey.py` runs them. The families of `held_out.py` and `held_out_large.py`
only measure: whoever tunes a simulator should neither read nor run them.
"""
