"""Models: one whole program, and its division into blocks."""
