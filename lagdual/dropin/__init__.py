"""lagdual as a solver of PuLP, Pyomo and linopy."""
