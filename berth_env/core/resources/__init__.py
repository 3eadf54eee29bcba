"""The quay, the yard and the cranes: where and when a call fits, and what that costs.

The rules:

- `waterfront`: the positions at which a vessel may lie, given the berths' lengths and depths.
- `quay`: the positions that other vessels leave free during a stay.
- `yard`: the load of containers over time, and the starts that it allows.
- `cranes`: the handling time that a number of cranes gives, and whether that many are free.
- `cost`: the objective.

Planning with those rules:

- `board`: the `Board`, which holds what a planner knows and has placed so far.
- `board_queries`: the kernels behind the board's methods.
- `known_call`: one call of a board as plain Python values.
- `futures`: the arrivals and handling times that a board samples.
- `board_checks`: refuses a board that would be unsafe for a kernel.
- `placement`: finds a start, a position and cranes for one call on a board.

Plans that are played against the true arrivals:

- `dispatch`: which call of a plan starts next.
- `earliest_starts`: brings a plan's starts forward, so that no call waits needlessly.

Making a template:

- `weekly_template`: searches for a timetable that repeats every week.
- `dated_template`: gives positions to a file's calls that have times but no positions.
"""
