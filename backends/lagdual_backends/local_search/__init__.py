"""Compiled searches for good solutions of one sparse MILP. They prove nothing.

Each is resumable, draws on its own seed alone, and runs for a given amount of work, counted in
entries visited. Most modules import numba, so wait for their group in ``compiled.kernels`` first.
"""
