"""Proofs of bounds: the record, its file, and the verifier."""
