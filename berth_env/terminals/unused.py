"""Warnings about keys that the user set, but that have no effect on a particular file."""

from berth_env.config import Config
from berth_env.config.unused import unused_keys, warn_of_unused, without_containers
from berth_env.errors import warn
from berth_env.tables.call_rows import CallRows

_OF_ARRIVALS = (
    *("late_share", "delay_h", "early_share", "early_h", "tail_share", "tail_mean_h"),
    *("tail_max_h", "slip_per_day", "slip_days", "slip_mean_h", "arrival_error_h"),
    *("delay_table", "slip_table"),
)
_OF_HANDLING = ("handling_change_h", "handling_spread", "handling_table")

NAMED_BERTHS = {
    "quay_m": "a file without lengths is played at the berths that it names. To play it on one "
    "quay, add lengths with `berth import --set default_length_m=…`"
}


def warn_of_unused_with(read: CallRows, config: Config) -> None:
    """Name each key that the user gave and that has no effect on this file, with the reason."""
    warn_of_unused(config.given, unused_with(read, config), read.table.path)
    warn_of_unused_depths(read, config)


def unused_with(read: CallRows, config: Config) -> dict[str, str]:
    """The keys that have no effect on this file, each with the reason."""
    calls = read.calls
    reasons = unused_keys(config) | read.table.unused_keys
    if not any(call.import_teu or call.export_teu for call in calls):
        reasons |= without_containers()
    if any(call.ata is not None for call in calls) and calls[0].announced is None:
        reasons["arrival_error_h"] = "the file records actual arrivals"

    replayed: list[str] = []
    if all(call.ata is not None for call in calls):
        replayed += _OF_ARRIVALS
        if all(call.atd is not None for call in calls):
            replayed += _OF_HANDLING
    reason = "what happened is replayed from the file; only what a planner expects can change"
    return reasons | {key: reason for key in replayed if key not in reasons}


def warn_of_unused_depths(read: CallRows, config: Config) -> None:
    """Warn if the user gave the berths depths, and the file gives no draughts."""
    has_depths = any(berth.depth_m for berth in config.berths)
    if has_depths and "berths" in config.given and not any(call.draught_m for call in read.calls):
        warn(
            f"{read.table.path}: the `depth_m` of the berths is not used, since no call has a "
            "draught_m"
        )
