"""Policies that search or follow a rule, one to a module."""
