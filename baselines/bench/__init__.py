"""The benchmarks of the baselines, which `berth bench` runs.

- `budgets` measures the cost of each policy against the time that it takes.
- `tabu` measures the tabu search's speed, and whether its default limits are high enough.

A benchmark yields pairs of a label and a figure. The command prints its docstring after its name,
so that docstring is one short phrase.
"""
