"""The constraint model behind `two-stage-exact`, `rolling-exact` and `hindsight`.

- `calls` states calls and costs in whole numbers, for this model and for `baselines.branching`.
- `yard_rule` states the yard's capacity rule in a form that needs no order of the calls.
- `formulation` has the variables and constraints, for the CP-SAT solver of OR-Tools.
- `two_stage` builds and solves the paper's scenario model of one decision.
- `windows` splits a whole episode into groups of calls and solves each, for `hindsight`.

The last three need OR-Tools, so the policies import them only when they plan.
"""
