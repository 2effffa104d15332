"""Static Monte Carlo for networks with fixed routes: Lassila (2001), section 2.2."""
