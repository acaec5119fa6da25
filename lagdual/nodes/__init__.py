"""The dual within the box of one node of the tree, on one worker."""
