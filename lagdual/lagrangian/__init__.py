"""The Lagrangian of the whole model: its rounds over the blocks, its cuts and its terms."""
