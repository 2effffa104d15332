"""The papers' tables and worked examples, recomputed."""
