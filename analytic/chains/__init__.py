"""Finite Markov chains: their state spaces, their exact values, and exact variances of rules."""
