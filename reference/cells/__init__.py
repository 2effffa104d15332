"""Queues and cell switches, sampled in cycles: Devetsikiotis and Townsend (1993)."""
