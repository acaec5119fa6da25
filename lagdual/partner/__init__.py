"""The whole model, given to the backend: its LP relaxation, and one long solve as a MIP."""
