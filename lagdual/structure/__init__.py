"""Finding blocks, arranging them on a tree, and strengthening them."""
