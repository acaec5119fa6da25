"""Fix and propagate, with clauses learnt from conflicts as in lazy clause generation."""
