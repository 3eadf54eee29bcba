"""One CP-SAT formulation of the model, for the three exact policies."""
