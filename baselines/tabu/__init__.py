"""The two-stage tabu search of Han, Qian and Lu (2018), which is the policy `tabu`.

- `priority_list` has what both levels share: the list of calls, its swaps and its decoder.
- `outer` is the policy. It searches over the order of the calls that arrive within the period.
- `inner` values each such order, by searching over the later calls in each scenario of arrivals.
- `nearest` and `no_template` are the policies `tabu-nearest` and `tabu-no-template`.
"""

from baselines.tabu.outer import Tabu, TabuSettings

__all__ = ["Tabu", "TabuSettings"]
