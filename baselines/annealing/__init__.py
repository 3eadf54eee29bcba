"""Simulated annealing over starts and positions, by ruin and recreate."""
