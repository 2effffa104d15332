"""Simulators for the Markovian models: queues, their networks, repairable systems, chains."""
