"""Generating terminals: a random fleet, and a weekly template for it.

Each service draws its length, work, import share and expected arrival uniformly, from a seed made
of `terminal_seed` and the terminal's number. The simulated annealing in
`core/resources/weekly_template.py` then looks for the template with the least waiting that keeps
within the quay, the yard and any pool of cranes. If it finds none, the fleet is drawn again
(rejection sampling).
"""

import math
from functools import lru_cache

import numpy as np

from berth_env.config import Config
from berth_env.config.grid import WEEK_H
from berth_env.config.kernel_rules import in_thousandths, make_berths, make_rules
from berth_env.config.unused import unused_keys, warn_of_unused
from berth_env.core.episode.handling import longest_handling
from berth_env.core.records import CALL, Ints, Records, Rules
from berth_env.core.resources.quay import new_quay
from berth_env.core.resources.waterfront import NO_BERTHS, NOWHERE, WORD
from berth_env.core.resources.weekly_template import search_template
from berth_env.errors import InputError, warn
from berth_env.terminals.terminal import (
    Extent,
    Terminal,
    longest_with_fewest_cranes,
    repeat_weekly,
    warm_weeks,
)

_FLEET_DRAWS = 60  # if none of so many fleets has a template, the config is refused
_MOVES_A_CALL = 150  # moves of the template search, for each service
_SEARCH_WORK = 3e7  # caps the moves for very large fleets, whose every move is slow

# The keys that shape a terminal. Pools that agree in them share their templates.
_DESIGN_KEYS = (
    "terminal_seed",
    "quay_m",
    "berths",
    "yard_teu",
    "dwell_h",
    "crane_pool",
    "step_h",
    "segment_m",
    "calls_per_week",
    "vessel_types",
    "crane_teu_h",
    "import_share",
)


class TerminalPool:
    """The `TerminalSource` of generated terminals. Each is built when it is first asked for."""

    replay = False

    def __init__(self, config: Config) -> None:
        self.config = config
        warn_of_unused(config.given, unused_keys(config))
        has_draughts = any(kind.draught_m for kind in config.vessel_types)
        if has_draughts and "vessel_types" in config.given and not config.berths:
            warn("the `draught_m` of the vessel types is not used, since there are no `berths`")
        self._rules = rules = make_rules(config)
        self._built: dict[int, Terminal] = {}
        # Only the keys that shape a terminal, since this is the key of `build_template`'s cache.
        self._design = Config().model_copy(update={k: getattr(config, k) for k in _DESIGN_KEYS})

        grid, kinds = config.grid, config.vessel_types
        stay, slowest = _longest_stays(config, rules)
        teu = max(kind.work_crane_h[1] for kind in kinds) * config.crane_teu_h
        self.extent = Extent(
            calls=config.calls_per_week * (config.weeks + warm_weeks(rules, stay)),
            weeks=config.weeks,
            calls_a_week=config.calls_per_week,
            shortest_vessel=min(grid.length(kind.length_m[0]) for kind in kinds),
            longest_template_stay=stay,
            longest_stay=slowest or longest_handling(rules, stay),
            most_teu=math.ceil(teu) if config.yard_teu else 0,
            next_week=config.calls_per_week,
            longest_with_fewest_cranes=slowest,
        )

    def __len__(self) -> int:
        return self.config.terminals

    def __getitem__(self, index: int) -> Terminal:
        if index not in self._built:
            if not 0 <= index < len(self):
                raise IndexError(f"the pool has {len(self)} terminals, and no terminal {index}")
            services, names = build_template(self._design, index)
            self._built[index] = repeat_weekly(services, names, self._rules, self.config.weeks)
        return self._built[index]


def _longest_stays(config: Config, rules: Rules) -> tuple[int, int]:
    """The `longest_template_stay` and the `longest_with_fewest_cranes` of any fleet's `Extent`."""
    grid, pool = config.grid, rules.crane_pool
    if not pool:
        return max(grid.handling(kind.longest_handling_h) for kind in config.vessel_types), 0
    stay = slowest = 0
    for kind in config.vessel_types:
        work, fewest = grid.handling(kind.work_crane_h[1]), kind.cranes_within(pool)[0]
        usual = kind.template_cranes(pool, math.ceil(kind.cranes) - kind.cranes)  # at most
        stay = max(stay, math.ceil(work / fewest))
        slowest = max(slowest, longest_with_fewest_cranes(rules, work, usual, fewest))
    return stay, slowest


@lru_cache(maxsize=4096)
def build_template(config: Config, index: int) -> tuple[Records, list[str]]:
    """Draw fleets for terminal number `index` until one has a template.

    Return its services as `CALL` records in order of expected arrival, and their vessels' names.
    The result is cached, so do not change it. If no fleet fits, raise an `InputError`.
    """
    rules, count = make_rules(config), config.calls_per_week
    uses = []
    for attempt in range(_FLEET_DRAWS):
        seeds = np.random.SeedSequence(config.terminal_seed, spawn_key=(index, attempt))
        services, names = _draw_fleet(config, rules, np.random.Generator(np.random.PCG64(seeds)))
        uses.append(least_use(services, rules))
        if plan_template(services, rules, make_berths(config)):
            return services, names
    quay_use, yard_use, crane_use = np.mean(uses, axis=0)
    yard = f" and {yard_use:.0%} of the yard (yard_teu = {config.yard_teu})" if yard_use else ""
    raise InputError(
        f"the fleet cannot fit a week: calls_per_week = {count} needs on average {quay_use:.0%} "
        f"of {name_of_quay(config)}{yard}{share_of_pool(config, crane_use)}, and none of "
        f"{_FLEET_DRAWS} fleets drawn had a template within those limits"
    )


def name_of_quay(config: Config) -> str:
    """What an error message calls the waterfront."""
    return "the berths' length" if config.berths else f"the quay (quay_m = {config.quay_m:g})"


def share_of_pool(config: Config, share: float) -> str:
    """What an error message adds about the cranes, if there is a pool."""
    pool = config.crane_pool
    return f" and {share:.0%} of the cranes (crane_pool = {pool})" if pool else ""


def plan_template(
    services: Records, rules: Rules, parts: Records = NO_BERTHS, named: Ints | None = None
) -> bool:
    """Search for a weekly template, write it into `services`, and return whether one was found.

    Args:
        services: One week's `CALL` records, in order of expected arrival.
        rules: The config on its grid.
        parts: The berths, as `make_berths` gives them.
        named: The index of the berth that each service must keep to, or NOWHERE.
    """
    count, words = len(services), math.ceil(rules.segments / WORD)
    # One move takes time in proportion to the services squared, times the words of a quay's mask.
    moves = max(min(_MOVES_A_CALL * count, int(_SEARCH_WORK / (count**2 * words))), 1)
    # The search also places each service a week earlier and a week later, since the week repeats.
    quay = new_quay(rules.segments, 3 * count, parts, rules.crane_pool)
    named = np.full(count, NOWHERE) if named is None else named
    has_room = max(least_use(services, rules)) <= 1
    return has_room and search_template(services, rules, quay, named, moves)


def _draw_fleet(
    config: Config, rules: Rules, rng: np.random.Generator
) -> tuple[Records, list[str]]:
    """Draw services in hours and metres, so that a fleet is the same on every grid."""
    grid, kinds = config.grid, config.vessel_types
    services = np.zeros(config.calls_per_week, CALL)
    names = []
    for number, service in enumerate(services):
        kind = kinds[number % len(kinds)]
        work = rng.uniform(*kind.work_crane_h)
        service["template_work"] = grid.handling(work) if rules.crane_pool else 0
        teu = round(work * config.crane_teu_h) if config.yard_teu else 0
        service["length"] = grid.length(rng.uniform(*kind.length_m))
        service["handling"] = grid.handling(work / kind.cranes)
        service["eta"] = grid.steps_up(rng.uniform(0, WEEK_H)) % rules.week
        service["imports"] = round(teu * rng.uniform(*config.import_share))
        service["exports"] = teu - service["imports"]
        names.append(f"{kind.name}-{number // len(kinds) + 1}")
    if config.berths:
        # Draughts are drawn last, so that the rest of the fleet is the same with and without them.
        for number, service in enumerate(services):
            if draught_m := kinds[number % len(kinds)].draught_m:
                drawn_m = min(round(rng.uniform(*draught_m), 1), draught_m[1])
                service["draught"] = in_thousandths(drawn_m)
    if rules.crane_pool:
        # A stream of its own, so that the cranes too are the same with and without draughts.
        _draw_cranes(config, services, rng.spawn(1)[0])
    order = np.argsort(services["eta"], kind="stable")
    return services[order], [names[number] for number in order]


def _draw_cranes(config: Config, services: Records, rng: np.random.Generator) -> None:
    """Give each service its range and the template's cranes, which decide its handling time."""
    kinds, pool = config.vessel_types, config.crane_pool or 0
    for number, service in enumerate(services):
        kind = kinds[number % len(kinds)]
        allowed, cranes = kind.cranes_within(pool), kind.template_cranes(pool, rng.uniform())
        service["min_cranes"], service["max_cranes"] = allowed[0], allowed[-1]
        service["cranes"] = service["template_cranes"] = cranes
        service["work"] = service["template_work"]
        service["handling"] = math.ceil(service["work"] / cranes)


def least_use(services: Records, rules: Rules) -> tuple[float, float, float]:
    """The mean shares of the quay, the yard and the cranes that a fleet uses, if no call waits."""
    handling, teu = services["handling"].astype(float), services["imports"] + services["exports"]
    quay = (services["length"] * handling).sum() / rules.segments
    yard = (teu * (handling + rules.dwell)).sum() / max(rules.capacity, 1)
    cranes = (services["cranes"] * handling).sum() / max(rules.crane_pool, 1)
    return float(quay / rules.week), float(yard / rules.week), float(cranes / rules.week)
