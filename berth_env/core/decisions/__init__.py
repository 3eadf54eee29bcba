"""What a policy sees at a decision point, and what its answer means.

Deciding a whole period at once, in `BerthWeekly-v0` and `BerthDaily-v0`:

- `observation` writes the board as an observation, and `action` turns an action into placements.
- `commit_order` orders a plan's calls so that the yard accepts them.
- `playout` finds what a plan costs in one sampled future.

Deciding one call at a time, in the placement environments and `BerthRule-v0`:

- `turn` says whose turn it is and lists its rivals, and `candidates` finds the places on offer.
- `yard_exemption` keeps the yard's projection right while calls are placed in the turns' order.
- `features` describes a turn in numbers. They are defined in `candidate_features`, `rival_features`
  and `status_features`, and `competition` works out how the calls get in each other's way.
  `crane_features` adds some where there is a pool of cranes.
- `rule` chooses a candidate by a weighted sum of its features. `overview` is the summary of a
  period from which an agent chooses those weights.

Looking ahead from each candidate, which `BerthPlacement-v1` adds:

- `completion` takes a candidate and then places the rivals greedily, in 16 variants.
  `all_variants` makes all 16 at once where only the quay limits a call.
- `assessment` judges the completions by the `measures`. These use `backlog` for the later calls
  that a full yard delays, `risk` for errors in the announcements, and `relaxation` for an
  optimistic estimate.
- `completion_features` turns those measures into features.

Improving a finished plan, which `BerthPlacement-v2` adds:

- `improvement` gives each placed call further turns, in which it makes one of the `moves`.
- `move_features` describes the moves. `replay` plays the plan after each in the futures of `risk`,
  and `slack_features` measures the gaps that it leaves.

`columns` is how every entry of an observation or action gets its name, meaning, unit and range.
"""
