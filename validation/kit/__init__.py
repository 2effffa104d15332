"""The kit that judges other implementations."""
