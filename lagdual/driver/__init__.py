"""One run from its arguments to its result: set-up, the loop, the limits and the records."""
