"""The second half of `lookahead`, which makes a plan robust to uncertain arrivals.

It runs only where plans are executed, which means that the true arrivals are not known when the
plan is made. It judges a plan by simulating its execution in many sampled futures.

- `planning` prepares the first plan and the futures. Its function `hedged` is the entry point.
- `search` is the simulated annealing over positions and earliest starts.

The simulation itself is `berth_env.core.decisions.playout`.
"""
