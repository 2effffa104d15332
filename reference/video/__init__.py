"""Trace-driven simulation of a video multiplexer: Heegaard (1998), appendix A."""
