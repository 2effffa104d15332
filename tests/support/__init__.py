"""What the tests share: models, an independent exact solver, and assertions."""
