"""Exact solvers and labelled approximations. Models are solved through `rarely.solve`."""
