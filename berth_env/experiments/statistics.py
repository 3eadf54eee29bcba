"""Means and paired comparisons of policies, with 95% confidence intervals.

The input is the rows of episodes.csv, and the output is a `Summary` for each problem and policy.
Each figure with an interval is a ratio of two sums over episodes, of which a mean is the special
case. The intervals come from a cluster bootstrap, which resamples whole terminals because episodes
on one terminal are not independent. They are expanded percentile intervals (Hesterberg, 2015, "What
teachers should know about the bootstrap"), since plain percentiles are too narrow for few clusters.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from berth_env.experiments.task import Episode
from berth_env.experiments.with_metrics import WithMetrics

RESAMPLES = 4000
_BLOCKS = 20  # the resamples are drawn in this many blocks, to bound the memory
_TIE = 1e-6  # costs that differ by no more than this are equal

Term = tuple[Episode, float, float]  # an episode, and what it adds to a numerator and a denominator
_Costs = Mapping[tuple[str, int], float | None]  # by problem and seed


class Estimate(NamedTuple):
    """A figure and its 95% confidence interval.

    Both ends are NaN where there is nothing to resample, as with a single episode.

    Attributes:
        value: The figure, computed from all the episodes.
        low: The lower end of the interval.
        high: The upper end of the interval.
    """

    value: float
    low: float
    high: float


class _SummaryFields(NamedTuple):
    problem: str
    policy: str
    sees_future: bool
    episodes: int
    calls: float
    cost: Estimate
    time_deviation: float
    position_deviation: float
    yard_overflow_teu_h: float
    difference: Estimate | None
    relative_difference: Estimate | None
    win_rate: float | None
    gap: Estimate | None
    gap_to_bound: float | None
    seconds_per_decision: float
    median_cost: float | None = None
    unavoidable_cost: float | None = None
    avoidable_difference: Estimate | None = None
    avoidable_gap: Estimate | None = None
    proven: float | None = None


class Summary(WithMetrics, _SummaryFields):
    """The results of one policy on one problem or group, which make one row of the table.

    Costs are in time steps for each episode. A share of 0.1 means 10%. Comparisons are paired, so
    they use only the seeds that both sides played. Those with the reference are None for the
    reference itself. Gaps are None unless `hindsight` played too or the episodes are from a
    test suite.

    Attributes:
        problem: The label of the problem, or the name of the group.
        policy: The label of the policy.
        sees_future: Whether the policy used the true future, which no real planner has.
        episodes: The number of episodes that it completed.
        calls: The mean number of calls served in an episode.
        cost: The mean cost. Like the differences and `gap`, it is an `Estimate` with an interval.
        time_deviation: The mean of the part of the cost that is due to time.
        position_deviation: The mean of the part of the cost that is due to position.
        yard_overflow_teu_h: The mean load above the yard's capacity, in TEU times hours.
        difference: The mean cost minus the reference's. Below 0, this policy is the better one.
        relative_difference: That difference as a share of the reference's mean cost.
        win_rate: The share of episodes in which it cost less than the reference. Ties count half.
        gap: The mean cost minus that of hindsight's plans, as a share of the latter.
        gap_to_bound: The mean cost minus hindsight's lower bound, as a share of that bound. It
            is a plain number.
        seconds_per_decision: The mean time that one call of `predict` took, in seconds.
        median_cost: The median cost.
        unavoidable_cost: The mean cost that the calls would have on an empty quay with an endless
            yard. The rest of a policy's cost is its avoidable cost.
        avoidable_difference: `difference` as a share of the reference's avoidable cost, or None if
            that is 0.
        avoidable_gap: The cost above that of hindsight's plans, as a share of their avoidable cost,
            or None if that is 0.
        proven: The share of its decisions that an exact policy proved optimal, or None for any
            other policy.
        metrics: An `Estimate` of each metric's mean by its name, over the episodes in which it has
            a value, or None if it has none. It is a dict beside the fields of the tuple.
    """


def summarise(
    episodes: Sequence[Episode], reference: str, groups: Mapping[str, Sequence[str]] | None = None
) -> list[Summary]:
    """Make a summary for each problem and policy, and then for each group and policy.

    Args:
        episodes: The rows of episodes.csv.
        reference: The label of the policy that the others are compared with.
        groups: The labels of the problems in each group, by the group's name.
    """
    problems = {episode.problem: [episode.problem] for episode in episodes}
    reference_costs = {(e.problem, e.seed): e.cost for e in episodes if e.policy == reference}
    # Hindsight's own episodes come last, so they replace what the suite has stored.
    solved = sorted(
        (e for e in episodes if e.lower_bound is not None), key=lambda e: e.hindsight_cost == e.cost
    )
    best = {(e.problem, e.seed): e.hindsight_cost for e in solved}
    bounds = {(e.problem, e.seed): e.lower_bound for e in solved}
    rows = []
    for label, members in (problems | dict(groups or {})).items():
        for policy in dict.fromkeys(episode.policy for episode in episodes):
            if played := [e for e in episodes if e.policy == policy and e.problem in members]:
                compared = {} if policy == reference else reference_costs
                rows.append(_summary(label, played, compared, best, bounds))
    return rows


def _summary(
    label: str, played: list[Episode], reference: _Costs, hindsight: _Costs, bounds: _Costs
) -> Summary:
    def mean(field: str) -> float:
        return float(np.mean([getattr(episode, field) for episode in played]))

    against, to_best, to_bound = (
        _paired(played, costs) for costs in (reference, hindsight, bounds)
    )
    wins = [_win(difference) for _, difference, _ in against]
    has_unavoidable = all(episode.unavoidable_cost is not None for episode in played)
    proofs = [(e, e.proven * e.decisions, e.decisions) for e in played if e.proven is not None]
    return Summary(
        problem=label,
        policy=played[0].policy,
        sees_future=played[0].sees_future,
        episodes=len(played),
        calls=mean("calls"),
        cost=ratio((episode, episode.cost, 1) for episode in played),
        time_deviation=mean("time_deviation"),
        position_deviation=mean("position_deviation"),
        yard_overflow_teu_h=mean("yard_overflow_teu_h"),
        difference=ratio((e, difference, 1) for e, difference, _ in against) if against else None,
        relative_difference=ratio(against) if against else None,
        win_rate=float(np.mean(wins)) if wins else None,
        gap=ratio(to_best) if to_best else None,
        gap_to_bound=ratio(to_bound).value if to_bound else None,
        seconds_per_decision=mean("seconds") / mean("decisions"),
        median_cost=float(np.median([episode.cost for episode in played])),
        unavoidable_cost=mean("unavoidable_cost") if has_unavoidable else None,
        avoidable_difference=_on_the_avoidable(against) if has_unavoidable else None,
        avoidable_gap=_on_the_avoidable(to_best) if has_unavoidable else None,
        proven=ratio(proofs).value if proofs else None,
    ).with_metrics({name: _metric_mean(played, name) for name in played[0].metrics})


def has_value(episode: Episode, metric: str) -> bool:
    """Tell whether a metric counts in its mean. It does not where it gave None or NaN."""
    value = episode.metrics.get(metric)
    return value is not None and not math.isnan(value)


def _metric_mean(played: list[Episode], name: str) -> Estimate | None:
    terms = [(episode, episode.metrics[name], 1) for episode in played if has_value(episode, name)]
    return ratio(terms) if terms else None


def _paired(episodes: list[Episode], others: _Costs) -> list[Term]:
    """For each episode that both sides played, the difference in cost and the other's cost."""
    return [
        (episode, episode.cost - other, other)
        for episode in episodes
        if (other := others.get((episode.problem, episode.seed))) is not None
    ]


def _win(difference: float) -> float:
    if abs(difference) <= _TIE:
        return 0.5
    return 1.0 if difference < 0 else 0.0


def _on_the_avoidable(terms: list[Term]) -> Estimate | None:
    """The same differences, as a share of the other side's cost less the unavoidable cost."""
    parts = [(e, difference, cost - (e.unavoidable_cost or 0)) for e, difference, cost in terms]
    return ratio(parts) if sum(part[2] for part in parts) > _TIE else None


def ratio(terms: Iterable[Term]) -> Estimate:
    """Estimate the sum of the terms' numerators over the sum of their denominators.

    A numerator of 0 gives 0, even if the denominator is 0 too. The bootstrap has a fixed seed, so
    the same terms always give the same interval.
    """
    terms = list(terms)
    names, cluster = np.unique(_clusters([term[0] for term in terms]), return_inverse=True)
    sums = np.zeros((len(names), 2))  # each cluster's numerator and denominator
    np.add.at(sums, cluster, [term[1:] for term in terms])
    numerator, denominator = sums.sum(axis=0)
    # A record replayed under several seeds is still one observation.
    varies = len(sums) > 1 and len({(e.terminal, e.cost, *parts) for e, *parts in terms}) > 1
    with np.errstate(divide="ignore", invalid="ignore"):
        value = 0.0 if numerator == 0 else numerator / denominator
        low, high = np.quantile(_bootstrap(sums), _tails(len(sums))) if varies else (np.nan, np.nan)
    return Estimate(float(value), float(low), float(high))


def _bootstrap(sums: np.ndarray) -> np.ndarray:
    """Draw the clusters with replacement many times, and return the ratio that each draw gives."""
    rng, resampled = np.random.default_rng(0), np.zeros((RESAMPLES, 2))
    for block in np.split(resampled, _BLOCKS):
        block += sums[rng.integers(len(sums), size=(len(block), len(sums)))].sum(axis=1)
    numerators, denominators = resampled.T
    return np.where(numerators == 0, 0, numerators / denominators)


def _clusters(episodes: list[Episode]) -> list[str]:
    """Name each episode's cluster. The episodes of a cluster are resampled together.

    A cluster is normally a terminal. In a problem with only one terminal it is a seed, and the
    interval then speaks of that terminal alone. Episodes of different problems with the same seed
    share their draws, so they share a cluster, which the problem with the fewest clusters names.
    """
    terminals: dict[str, dict[int, int]] = defaultdict(dict)  # by problem, and then by seed
    for episode in episodes:
        terminals[episode.problem][episode.seed] = episode.terminal
    namings = []
    for by_seed in terminals.values():
        if len(set(by_seed.values())) > 1:
            namings.append({seed: f"terminal {number}" for seed, number in by_seed.items()})
        else:
            namings.append({seed: f"seed {seed}" for seed in by_seed})
    cluster: dict[int, str] = {}
    for names in sorted(namings, key=lambda names: -len(set(names.values()))):
        cluster |= names  # the last problem has the fewest clusters, and overrides the others
    return [cluster[episode.seed] for episode in episodes]


def _tails(clusters: int) -> list[float]:
    """The two quantiles that bound an expanded 95% interval. They tend to 0.025 and 0.975."""
    normal, freedom = NormalDist(), clusters - 1
    z = normal.inv_cdf(0.975)
    # The same quantile of Student's t, by the Cornish-Fisher expansion.
    t = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    tail = normal.cdf(-t * (clusters / freedom) ** 0.5)
    return [tail, 1 - tail]
