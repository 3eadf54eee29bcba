"""What `berth bench` measures.

A benchmark is a function that yields rows of (what was measured, its value). The command prints the
function's docstring as the heading of those rows, so each has a docstring of one line.
"""
