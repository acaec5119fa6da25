"""The duals, behind one interface."""
