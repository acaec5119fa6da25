"""Why the answer is what it is: the rows in conflict, and what each linking row is worth."""
