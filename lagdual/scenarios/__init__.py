"""Duals of two-stage models, which bound each vertex of the first stage: V and SDA."""
