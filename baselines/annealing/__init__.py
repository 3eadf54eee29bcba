"""Simulated annealing over the starts and positions of calls, by ruin and recreate.

`lookahead` is built on this search, and the exact policies take their first plan from it.

- `plans` holds the state of the search, which is one plan for each scenario of arrivals.
- `move` takes a few neighbouring calls off the quay and puts them back differently.
- `search` is the annealing loop. Its function `anneal` is the entry point.
- `timetable` runs the same search on the true arrivals, for `hindsight`.
"""
