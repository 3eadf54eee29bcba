"""The simulator: each rule of the model, written once as a compiled kernel.

A kernel is a Python function that Numba compiles to machine code. The environments and the policies
call the same kernels, so they cannot disagree about a rule. docs/model.md states the rules, and
docs/glossary.md defines the words.

- `resources`: where and when a call fits on the quay and in the yard, and what that costs.
- `episode`: how an episode's disruptions are drawn, and how much of them a planner knows.
- `decisions`: observations and actions.
- `stepping`: `reset` and `step`, put together from those three folders.
- `records`: the data that kernels work on, with the meaning of every field. Read it first.
- `rng`, `sorting`, `annealing` and `arrays`: small tools that know nothing about ports.
- `jit`: how kernels are compiled and cached. Use `@inline_kernel` for a small function in a hot
  loop, which is then copied into each caller, and `@kernel` for any other.

Times are whole time steps (4 hours by default), and positions are whole segments of quay (50 m by
default). An interval includes its start and excludes its end. Kernels cannot create arrays, so
their callers pass in room for results and for scratch work. Kernels do not check their indices
either, so the Python code that calls them checks its input first.
"""
