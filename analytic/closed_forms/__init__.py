"""Formulas for special models, which need no general solver."""
