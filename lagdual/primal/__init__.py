"""Feasible solutions made from the blocks' points, and how far the bound is from the best."""
