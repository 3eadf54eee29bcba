"""Estimating, from a calls file, a config that generates similar weeks (`berth fit`)."""
