"""Response surfaces with importance sampling, for planning a network: Hsu (2006), chapter 5."""
