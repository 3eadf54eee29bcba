"""Warnings about keys that the user set, but that have no effect on the problem."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from berth_env.config.dialect import Dialect
from berth_env.config.distributions import REPLACED_KEYS
from berth_env.config.keys import Config
from berth_env.errors import warn

_YARD = ("yard_teu", "dwell_h", "yard_wait_h")
_FLEET = ("calls_per_week", "vessel_types", "crane_teu_h", "import_share")
_TAIL = ("tail_mean_h", "tail_max_h")

_Reasons = Iterator[tuple[Collection[str], str]]  # some keys, and why they have no effect


def warn_of_unused(given: Collection[str], reasons: Mapping[str, str], path: object = None) -> None:
    """Warn about the keys in `given` that have no effect, with one warning for each reason.

    Args:
        given: The keys that the user set.
        reasons: For each key without effect, the words that follow "is not used, since".
        path: The file or the rows to name in the warning, if there is one.
    """
    by_reason = defaultdict(list)
    for key, reason in reasons.items():
        if key in given:
            by_reason[reason].append(f"`{key}`")
    for reason, keys in by_reason.items():
        names = f"{', '.join(keys[:-1])} and {keys[-1]} are" if len(keys) > 1 else f"{keys[0]} is"
        where = f"{path}: " if path else ""
        warn(f"{where}{names} not used, since {reason}")


def unused_keys(config: Config) -> dict[str, str]:
    """The keys that the config's other keys leave without effect, each with the reason."""
    reasons: dict[str, str] = {}
    for keys, reason in (*_by_source(config), *_by_terminal(config), *_by_disruptions(config)):
        reasons |= {key: reason for key in keys if key not in reasons}
    return reasons


def without_containers() -> dict[str, str]:
    """The keys that have no effect if a file gives no containers, each with the reason."""
    return dict.fromkeys(_YARD, "the calls have no import_teu or export_teu")


def _by_source(config: Config) -> _Reasons:
    if config.calls or config.template:
        keys = ("terminals", "terminal_seed", *_FLEET)
        yield keys, "the calls come from this file and no terminal is generated"
    elif config.generator:
        yield _FLEET, "the generator gives the calls"
        yield ("weeks",), "all the rows of a terminal are one episode"
    else:
        yield (*Dialect.model_fields, "weighted"), "no calls or template file is given"
    if not config.calls:
        yield ("split_date",), "only a calls file can be split"
    elif config.split == "all":
        yield ("split_date",), "every call is played unless `split` is train or test"
    if config.calls and not config.cut:
        yield ("weeks",), "the whole list is one episode unless `cut` is true"


def _by_terminal(config: Config) -> _Reasons:
    if config.berths:
        yield ("quay_m",), "`berths` take its place"
    if not config.yard_teu:
        yield (*_YARD, "crane_teu_h", "import_share"), "`yard_teu` is none"
    if not config.crane_teu_h and not config.has_own_calls:
        yield (*_YARD, "import_share"), "`crane_teu_h` is 0, so the calls have no containers"
    if config.objective != "deviation":
        yield ("earliness_weight",), f"the objective is {config.objective}"


def _by_disruptions(config: Config) -> _Reasons:
    for table, keys in REPLACED_KEYS.items():
        if getattr(config, table):
            yield keys, f"`{table}` is set"
    if not config.late_share:
        yield ("delay_h", "tail_share", *_TAIL), "`late_share` is 0"
    if not config.tail_share:
        yield _TAIL, "`tail_share` is 0"
    if not config.early_share:
        yield ("early_h",), "`early_share` is 0"
    if not config.closures_per_week:
        yield ("closure_h", "closure_share"), "`closures_per_week` is 0"
    if not config.crane_pool:
        yield ("outages_per_week", "outage_cranes", "outage_h"), "there is no `crane_pool`"
    if not config.outages_per_week:
        yield ("outage_cranes", "outage_h"), "`outages_per_week` is 0"
    if not config.has_events:
        yield ("notice_h",), "there are no cancellations, unscheduled calls, closures or outages"
    if not config.slip_per_day:
        yield ("slip_days", "slip_mean_h", "slip_table"), "`slip_per_day` is 0"
    elif not config.slip_days or not (config.slip_mean_h or config.slip_table):
        yield ("slip_per_day", "slip_table"), "`slip_days` or `slip_mean_h` is 0"
    for key, rounded in (
        ("delay_table", config.grid.steps_up),
        ("slip_table", config.grid.steps_nearest),
    ):
        values = [hours for hours, frequency in getattr(config, key) if frequency]
        if any(values) and not any(map(rounded, values)):
            yield (key,), f"all its values round to 0 in time steps of {config.step_h:g} h"
    for key in ("handling_change_h", "arrival_error_h", "tail_max_h", "yard_wait_h"):
        hours = getattr(config, key)
        if hours and not config.grid.steps_down(hours):
            yield (key,), f"less than one time step of {config.step_h:g} h rounds down to 0"
