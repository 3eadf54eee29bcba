"""Compiled kernels: each rule of the model, written once.

Times are whole steps, positions whole segments and intervals half-open. Kernels do not check
their indices; the Python classes that call them do.
"""
