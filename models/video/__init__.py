"""Video multiplexers, and the traces of frame sizes that feed them."""
