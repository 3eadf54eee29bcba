"""The model for the three exact policies: one CP-SAT formulation, and an episode in windows."""
