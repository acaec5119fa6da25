"""Exact proofs: the checker, which stands alone, and the search for the hints that it takes."""
