"""A run: the stores that its subsolvers share, and the scheduler that gives them cores."""
