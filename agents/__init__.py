"""Learned agents: networks, training and shipped weights."""
