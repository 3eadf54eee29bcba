"""Configs drawn from the whole allowed range of every key, with their ends drawn often.

Only the product of the sizes is limited, so that an episode stays quick to play.
"""

import csv
import math
import warnings

import numpy as np

from berth_env import InputError, InputWarning, load_config
from berth_env.envs.period import BerthDailyEnv

STEPS_H = (1 / 12, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, 4, 4, 6, 8, 12, 24)
MOST_WORK = 4e5


def number(rng, low, high, usual=None):
    """An end of the range, the usual value, or any value: small ones as often as large ones."""
    kind = rng.random()
    if usual is not None and kind < 0.45:
        return usual
    if kind > 0.8:
        return high if kind > 0.9 else low
    if rng.random() < 0.3:
        return float(rng.uniform(low, high))
    return float(low + (high - low) * 1e-3 ** rng.random())


def whole(rng, low, high, usual=None):
    return round(number(rng, low, high, usual))


def pair(rng, low, high):
    return sorted(number(rng, low, high) for _ in range(2))


def sometimes(rng, chance, value, otherwise=0):
    return value if rng.random() < chance else otherwise


def waterfront(rng):
    """The keys, and the longest and deepest vessel that is sure to fit."""
    quay_m = number(rng, 1, 50_000, 1100)
    segment_m = max(quay_m / number(rng, 1, 50_000, 22), 1)
    keys = {"quay_m": quay_m, "segment_m": segment_m}
    if rng.random() < 0.7:
        return keys, quay_m // segment_m * segment_m, 30
    count = whole(rng, 1, 1000, 3)
    berths = [
        {
            "name": f"Berth {n}",
            "length_m": min(max(rng.uniform(0.3, 2) * quay_m / count, segment_m), 50_000),
            "depth_m": sometimes(rng, 0.6, number(rng, 1, 1000, 14), None),
            "one_vessel": bool(rng.random() < 0.5),
        }
        for n in range(count)
    ]
    best = max(berths, key=lambda berth: berth["length_m"])
    longest = best["length_m"] // segment_m * segment_m
    return {"berths": berths, "segment_m": segment_m}, longest, min(best["depth_m"] or 30, 30)


def fleet(rng, calls, room, longest, deepest):
    """`room` is the quay's length. Most fleets leave some of it free, so that they fit a week."""
    kinds = []
    for n in range(whole(rng, 1, 6)):
        length_m = pair(rng, longest / 50, longest)
        hours = min(number(rng, 0.01, 0.7, 0.5) * room * 168 / calls / length_m[1], 168)
        cranes = number(rng, 0.01, 1e6 / 168, 3)
        work = [hours * cranes * rng.uniform(0.05, 1), hours * cranes * (1 - 1e-9)]
        kind = {"name": f"kind{n}", "length_m": length_m, "work_crane_h": sorted(work)}
        kinds.append(kind | {"cranes": cranes, "draught_m": pair(rng, 0, deepest)})
    return kinds


def table(rng, low, high):
    """Values from `low` to `high`, some of them negative if `low` is, with their frequencies."""
    signs = [-1, 1] if low < 0 else [1]
    values = [number(rng, max(low, 0), high) * rng.choice(signs) for _ in range(whole(rng, 1, 40))]
    return sometimes(rng, 0.25, [(value, number(rng, 0, 100)) for value in values], ())


def disruptions(rng):
    late_share, slip_per_day = number(rng, 0, 1, 0.2), sometimes(rng, 0.4, number(rng, 0, 0.999))
    slowest_slip_h = min(11.99 / -math.log1p(-slip_per_day), 336) if slip_per_day else 336
    return {
        "late_share": late_share,
        "delay_h": pair(rng, 0, 336),
        "handling_change_h": number(rng, 0, 336, 4),
        "forecast_error_h": [number(rng, 0, 336, 8) for _ in range(whole(rng, 0, 14, 3))],
        "early_share": sometimes(rng, 0.4, number(rng, 0, 1 - late_share)),
        "early_h": pair(rng, 0, 336),
        "tail_share": sometimes(rng, 0.4, number(rng, 0, 1)),
        "tail_mean_h": number(rng, 0, 336, 24),
        "tail_max_h": number(rng, 0, 336, 168),
        "cancel_share": sometimes(rng, 0.4, number(rng, 0, 1)),
        "unscheduled_per_week": sometimes(rng, 0.4, number(rng, 0, 100)),
        "closures_per_week": sometimes(rng, 0.5, number(rng, 0, 7)),
        "closure_h": pair(rng, 0, 336),
        "closure_share": pair(rng, 0, 1),
        "notice_h": number(rng, 0, 336, 24),
        "foresight_h": sometimes(rng, 0.65, number(rng, 0, 336, 0), None),
        "slip_per_day": slip_per_day,
        "slip_days": number(rng, 0, 14, 7),
        "slip_mean_h": number(rng, 0, slowest_slip_h),
        "arrival_error_h": sometimes(rng, 0.4, number(rng, 0, 48)),
        "handling_spread": sometimes(rng, 0.4, number(rng, 0, 0.75)),
        "delay_table": table(rng, -336, 336),
        "handling_table": table(rng, 0.01, 10),
        "slip_table": table(rng, -336, 336),
    }


def crane_cells(rng, stay):
    """These are read only with a pool. Each may be empty, but not both the work and the cranes."""
    least, cranes, most = sorted(whole(rng, 1, 6) for _ in range(3))
    cells = {"min_cranes": least, "max_cranes": most, "cranes": cranes}
    cells["work_crane_h"] = stay * cranes * rng.uniform(0.5, 1.5)
    kept = rng.choice(["cranes", "work_crane_h"])
    return {name: v if name == kept or rng.random() < 0.7 else "" for name, v in cells.items()}


def with_cranes(rng, keys):
    """Add a pool, and scale the fleet's cranes down to it without changing its stays or loads."""
    pool, kinds = whole(rng, 6, 1000, 11), []
    for kind in keys["vessel_types"]:
        cranes = number(rng, 1, pool / 3, 2)
        work = [hours * cranes / kind["cranes"] for hours in kind["work_crane_h"]]
        reach = [whole(rng, 1, cranes, cranes), whole(rng, cranes, 1000, cranes)]
        kind = kind | {"cranes": cranes, "work_crane_h": work}
        kinds.append(kind | {"crane_range": sometimes(rng, 0.5, reach, None)})
    return keys | {
        "crane_pool": pool,
        "vessel_types": kinds,
        "outages_per_week": sometimes(rng, 0.7, number(rng, 0, 7)),
        "outage_cranes": sorted(whole(rng, 1, pool, 2) for _ in range(2)),
        "outage_h": sometimes(rng, 0.5, pair(rng, 0, 336), number(rng, 0, 336)),
    }


def draw_rows(rng, count, weeks, longest, deepest):
    """Calls with a random choice of columns, or with `weeks=0` a template."""
    has = {name: rng.random() < 0.4 for name in ("teu", "weight", "record", "revisions", "place")}
    rows, [apart] = [], rng.spawn(1)
    for n in range(count):
        eta, stay = rng.uniform(0, 168 * max(weeks, 1)), number(rng, 0.1, 160, 12)
        length_m = min(rng.uniform(0.1, 1) * longest, 500)
        row = {"vessel": f"Vessel {n}", "length_m": length_m, "eta": eta, "etd": eta + stay}
        row["draught_m"] = rng.uniform(0.5, 1) * deepest
        row |= crane_cells(apart, stay)
        if has["teu"]:
            row |= {"import_teu": whole(rng, 0, 3000), "export_teu": whole(rng, 0, 3000)}
        if has["weight"]:
            row["weight"] = number(rng, 0.001, 1000, 1)
        if has["place"]:
            row["position_m"] = rng.uniform(0, longest - length_m)
        if weeks and has["record"]:
            ata = eta + number(rng, 0, 800) * rng.choice([-0.2, 1])
            row |= {"ata": ata, "atd": ata + number(rng, 0.1, 900, stay)}
        if weeks and has["revisions"]:
            row |= {"call": f"C{n}", "announced": eta - 200}
            for at in np.sort(rng.uniform(eta - 199, eta, whole(rng, 0, 20))):
                shift = rng.uniform(at - eta, 200)
                rows.append(row | {"announced": at, "eta": eta + shift, "etd": eta + shift + stay})
        rows.append(row)
    return rows


def generator_of(count, *sizes):
    """A generator whose terminals differ in size and in their columns."""
    return lambda rng: draw_rows(rng, whole(rng, 1, count), *sizes)


def write_calls(rng, path, *sizes):
    rows = draw_rows(rng, *sizes)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        for row in rows:
            writer.writerow({k: f"{v:.4f}" if isinstance(v, float) else v for k, v in row.items()})
    return path


def draw_keys(rng, folder):
    keys, longest, deepest = waterfront(rng)
    room = keys.get("quay_m") or sum(
        min(berth["length_m"], longest / 2) for berth in keys["berths"]
    )
    calls, weeks = whole(rng, 1, 1000, 12), whole(rng, 1, 1000, 2)
    kinds, crane_teu_h = fleet(rng, calls, room, longest, deepest), number(rng, 0, 1000, 30)
    dwell_h = number(rng, 0, 336, 72)
    teu = crane_teu_h * max(kind["work_crane_h"][1] for kind in kinds)
    yard_teu = teu * (1 + calls * (dwell_h + 24) / 168 * rng.uniform(0.3, 1))
    keys |= disruptions(rng) | {
        "weeks": weeks,
        "terminals": whole(rng, 1, 10**6),
        "terminal_seed": 10**6 + int(rng.integers(2**62)),
        "yard_teu": sometimes(rng, 0.85, whole(rng, 1, 10**9, min(yard_teu + 1, 10**9)), None),
        "dwell_h": dwell_h,
        "yard_wait_h": number(rng, 0, 336, 24),
        "step_h": STEPS_H[rng.integers(len(STEPS_H))],
        "calls_per_week": calls,
        "vessel_types": kinds,
        "crane_teu_h": crane_teu_h,
        "import_share": pair(rng, 0, 1),
        "objective": str(rng.choice(["deviation", "deviation", "waiting", "tardiness"])),
        "position_weight": number(rng, 0, 1000, 1),
        "earliness_weight": number(rng, 0, 1000, 1),
        "waiting_weight": sometimes(rng, 0.4, number(rng, 0, 1000, 0.5)),
        "slots": sometimes(rng, 0.25, whole(rng, 1, 5000), None),
    }
    source = rng.random()
    [apart] = rng.spawn(1)  # its draws leave the other keys of each seed as they are
    if source < 0.3 and work(keys) <= MOST_WORK:
        listed = 0 if source < 0.08 else weeks
        path = write_calls(
            rng, folder / "calls.csv", calls * max(listed, 1), listed, longest, deepest
        )
        keys |= {"calls" if listed else "template": path, "weighted": bool(rng.random() < 0.7)}
        keys["yard_teu"] = whole(rng, 6000, 10**9, 9000)
        if listed and rng.random() < 0.4:
            keys |= {"cut": True, "weeks": whole(rng, 1, weeks), "split_date": 84.0 * weeks}
            keys["split"] = str(rng.choice(["train", "test"]))
        elif listed and apart.random() < 0.5:
            sizes = calls * weeks, weeks, longest, deepest
            keys |= {"calls": None, "generator": generator_of(*sizes), "terminals": 3}
    if apart.random() < 0.1:
        keys["limits"] = {
            "calls_per_week": whole(apart, calls, min(4 * calls, 2000)),
            "shortest_m": longest / 50,
            "handling_h": number(apart, 168, 336),
            "teu": whole(apart, 3000, 10**9),
            "weight": sometimes(apart, 0.5, 1000, None),
        }
    return keys


def work(keys):
    """Roughly how long an episode takes. Long stays and few slots make a backlog that lasts."""
    calls = keys["calls_per_week"] + keys["unscheduled_per_week"]
    length_m = keys.get("quay_m") or sum(berth["length_m"] for berth in keys["berths"])
    quay = 1 + length_m / keys["segment_m"] / 200 + len(keys.get("berths", ())) / 50
    stretch = (1 + keys["handling_change_h"] / 48) * (1 + 3 * keys["handling_spread"])
    stretch *= max((factor for factor, _ in keys["handling_table"]), default=0) + 1
    queue = max(calls / (keys["slots"] or calls), 1) + (keys["slots"] or 0) / 200
    steps = 40 + 40 / keys["step_h"]
    return (keys["weeks"] + 1) * calls * (1 + calls / 30) * quay * stretch * queue * steps


def random_config(seed, folder):
    """The seed's first config that is allowed, small enough and has a terminal 0.

    Half of the seeds give a pool of cranes.
    """
    rng = np.random.default_rng(seed)
    while True:
        keys = draw_keys(rng, folder)
        if seed % 4 >= 2:
            keys = with_cranes(rng, keys)
        if work(keys) > MOST_WORK:
            continue
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                config = load_config(**keys)
                BerthDailyEnv(config, prebuild=False)
        except InputError:
            continue
        return config
