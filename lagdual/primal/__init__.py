"""Feasible solutions, made from the blocks' solutions."""
