"""Tree searches that start calls in order of time, with every arrival known and no yard.

`hindsight` takes bounds and plans from them, and `lookahead` a warm start on a crowded quay. Read
the modules in this order:

- `problem` states the calls as jobs with whole-number costs.
- `nodes` defines a partial plan, and the branches that lead on from it.
- `prices` bounds the cost of the remaining jobs, by Lagrangian relaxation.
- `depth_first` is a branch and bound that looks for a plan within a given cost.
- `bounding` calls it repeatedly for the optimum or a lower bound. `solve` is the entry point.
- `beam` searches the same tree for a good plan, with no proof. `beam_search` is the entry point.
- `queueing` runs the beam search for `lookahead`.
"""
