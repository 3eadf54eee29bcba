"""The kernels behind each environment's `reset` and `step`.

- `by_period`: one step plans a whole period (BerthDaily and BerthWeekly). It also commits
  placements, charges costs and moves the clock for the next two modules, so read it first.
- `by_turn`: one step places one call (BerthPlacement).
- `by_rule`: one step sets the weights of a rule that plans a whole period (BerthRule).
- `batch`: runs any of those three for many episodes at once, on several threads.

The first three each have a named tuple for their state, and the functions `reset`, `step` and
`write_observation`. Kernels cannot return arrays, so each of these writes the observation into
three arrays that the caller provides.
"""
