"""Searching for a plan by playing it against sampled futures."""
