"""Means and paired comparisons, with bootstrap intervals that resample whole terminals."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from berth_env.experiments.task import Episode

RESAMPLES = 4000
_TIE = 1e-6

Term = tuple[Episode, float, float]  # a numerator and a denominator


class Estimate(NamedTuple):
    """A value and its 95% interval, which is NaN where there is nothing to resample."""

    value: float
    low: float
    high: float


class Summary(NamedTuple):
    """One policy on one problem or group. Comparisons use the seeds that both sides played."""

    problem: str
    policy: str
    sees_future: bool
    episodes: int
    calls: float
    cost: Estimate
    time_deviation: float
    position_deviation: float
    yard_overflow_teu_h: float
    difference: Estimate | None  # from the reference's cost, in steps
    relative_difference: Estimate | None  # as a share of it
    win_rate: float | None  # ties count half
    gap: Estimate | None  # to hindsight's plans, as a share of their cost
    gap_to_bound: float | None
    seconds_per_decision: float
    median_cost: float | None = None
    unavoidable_cost: float | None = None
    avoidable_difference: Estimate | None = None  # as a share of the reference's avoidable cost
    avoidable_gap: Estimate | None = None  # as a share of hindsight's
    proven: float | None = None  # the share of an exact policy's decisions


def summarise(
    episodes: Sequence[Episode], reference: str, groups: Mapping[str, Sequence[str]] | None = None
) -> list[Summary]:
    """A row for each problem and policy, then for each group of problems."""
    problems = {episode.problem: [episode.problem] for episode in episodes}
    baseline = {(e.problem, e.seed): e.cost for e in episodes if e.policy == reference}
    # Hindsight's own episodes come last, so they replace what the suite has stored.
    solved = sorted(
        (e for e in episodes if e.lower_bound is not None), key=lambda e: e.hindsight_cost == e.cost
    )
    best = {(e.problem, e.seed): e.hindsight_cost for e in solved}
    bounds = {(e.problem, e.seed): e.lower_bound for e in solved}
    rows = []
    for label, members in (problems | dict(groups or {})).items():
        for policy in dict.fromkeys(episode.policy for episode in episodes):
            if own := [e for e in episodes if e.policy == policy and e.problem in members]:
                rows.append(
                    _summary(label, own, {} if policy == reference else baseline, best, bounds)
                )
    return rows


def _summary(
    label: str, own: list[Episode], *others: Mapping[tuple[str, int], float | None]
) -> Summary:
    def mean(field: str) -> float:
        return float(np.mean([getattr(episode, field) for episode in own]))

    against, to_best, to_bound = (
        [
            (e, e.cost - cost, cost)
            for e in own
            if (cost := costs.get((e.problem, e.seed))) is not None
        ]
        for costs in others
    )
    wins = [(difference < -_TIE) + (abs(difference) <= _TIE) / 2 for _, difference, _ in against]
    knows_floor = all(episode.unavoidable_cost is not None for episode in own)
    proofs = [(e, e.proven * e.decisions, e.decisions) for e in own if e.proven is not None]
    return Summary(
        problem=label,
        policy=own[0].policy,
        sees_future=own[0].sees_future,
        episodes=len(own),
        calls=mean("calls"),
        cost=ratio((episode, episode.cost, 1) for episode in own),
        time_deviation=mean("time_deviation"),
        position_deviation=mean("position_deviation"),
        yard_overflow_teu_h=mean("yard_overflow_teu_h"),
        difference=ratio((e, difference, 1) for e, difference, _ in against) if against else None,
        relative_difference=ratio(against) if against else None,
        win_rate=float(np.mean(wins)) if wins else None,
        gap=ratio(to_best) if to_best else None,
        gap_to_bound=ratio(to_bound).value if to_bound else None,
        seconds_per_decision=mean("seconds") / mean("decisions"),
        median_cost=float(np.median([episode.cost for episode in own])),
        unavoidable_cost=mean("unavoidable_cost") if knows_floor else None,
        avoidable_difference=_on_the_avoidable(against) if knows_floor else None,
        avoidable_gap=_on_the_avoidable(to_best) if knows_floor else None,
        proven=ratio(proofs).value if proofs else None,
    )


def _on_the_avoidable(terms: list[Term]) -> Estimate | None:
    parts = [(e, difference, cost - (e.unavoidable_cost or 0)) for e, difference, cost in terms]
    return ratio(parts) if sum(part[2] for part in parts) > _TIE else None


def ratio(terms: Iterable[Term]) -> Estimate:
    """The sum of the numerators over that of the denominators, given for each episode."""
    terms = list(terms)
    names, cluster = np.unique(_clusters([term[0] for term in terms]), return_inverse=True)
    sums = np.zeros((len(names), 2))
    np.add.at(sums, cluster, [term[1:] for term in terms])
    rng, total, resampled = np.random.default_rng(0), sums.sum(axis=0), np.zeros((RESAMPLES, 2))
    for block in np.split(resampled, 20):  # in blocks, to bound the memory
        block += sums[rng.integers(len(sums), size=(len(block), len(sums)))].sum(axis=1)
    # A record replayed under several seeds is still one observation.
    varies = len(sums) > 1 and len({(e.terminal, e.cost, *parts) for e, *parts in terms}) > 1
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.where(resampled[:, 0] == 0, 0, resampled[:, 0] / resampled[:, 1])
        low, high = np.quantile(values, _tails(len(sums))) if varies else (np.nan, np.nan)
        return Estimate(float(total[0] and total[0] / total[1]), float(low), float(high))


def _clusters(episodes: list[Episode]) -> list[str]:
    """Name what is resampled as one: a terminal's episodes, with the same seeds' in other problems.

    Those share their draws. Where a problem has only one terminal its episodes stand apart, and
    the interval speaks of that terminal alone. The problem with the fewest clusters sets them.
    """
    problems: dict[str, dict[int, int]] = defaultdict(dict)
    for episode in episodes:
        problems[episode.problem][episode.seed] = episode.terminal
    by_seed = [
        {seed: f"terminal {n}" if varies else f"seed {seed}" for seed, n in terminals.items()}
        for terminals in problems.values()
        for varies in [len(set(terminals.values())) > 1]
    ]
    cluster: dict[int, str] = {}
    for names in sorted(by_seed, key=lambda names: -len(set(names.values()))):
        cluster |= names
    return [cluster[episode.seed] for episode in episodes]


def _tails(clusters: int) -> list[float]:
    """The expanded percentiles, since plain ones give too narrow an interval for few clusters."""
    normal, freedom = NormalDist(), clusters - 1
    z = normal.inv_cdf(0.975)
    t = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    tail = normal.cdf(-t * (clusters / freedom) ** 0.5)  # Student's t, by Cornish and Fisher
    return [tail, 1 - tail]
