"""Measures of a finished schedule beside its cost: the ready ones, and a user's own functions."""

import hashlib
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from statistics import fmean
from types import CodeType, FunctionType
from typing import Any, TypeAlias

import numpy as np

from berth_env.episodes.schedule import Schedule, ServedCall
from berth_env.errors import InputError, unknown
from berth_env.experiments.policy_builders import pickle_for_workers
from berth_env.policies.reachable import instructions, is_users_code, reachable

Metric: TypeAlias = Callable[[Schedule], Any]
MetricsLike: TypeAlias = str | Iterable[str | Metric] | Mapping[str, str | Metric]


def _mean_waiting_h(calls: list[ServedCall], schedule: Schedule) -> float:
    return fmean(call.start_h - call.arrival_h for call in calls)


def _worst_waiting_h(calls: list[ServedCall], schedule: Schedule) -> float:
    return max(call.start_h - call.arrival_h for call in calls)


def _on_time_share(calls: list[ServedCall], schedule: Schedule) -> float:
    return fmean(call.end_h <= call.template_end_h for call in calls)


def _time_in_port_h(calls: list[ServedCall], schedule: Schedule) -> float:
    return fmean(call.end_h - call.arrival_h for call in calls)


def _quay_use(calls: list[ServedCall], schedule: Schedule) -> float:
    metre_hours = sum(call.length_m * call.handling_h for call in calls)
    return metre_hours / (schedule.quay_m * _span_h(calls))


def _crane_use(calls: list[ServedCall], schedule: Schedule) -> float | None:
    if not schedule.crane_pool:
        return None
    crane_hours = sum((call.cranes or 0) * call.handling_h for call in calls)
    return crane_hours / (schedule.crane_pool * _span_h(calls))


def _span_h(calls: list[ServedCall]) -> float:
    return max(call.end_h for call in calls) - min(call.arrival_h for call in calls)


# Each takes the calls that were served, of which there is at least one, without the warm start.
READY_METRICS: dict[str, Callable[[list[ServedCall], Schedule], float | None]] = {
    "mean_waiting_h": _mean_waiting_h,
    "worst_waiting_h": _worst_waiting_h,
    "on_time_share": _on_time_share,
    "time_in_port_h": _time_in_port_h,
    "quay_use": _quay_use,
    "crane_use": _crane_use,
}


def named_metrics(metrics: MetricsLike | None) -> list[tuple[str, str | Metric]]:
    """Pair each metric with its name, which is its key in a mapping and otherwise its own."""
    if metrics is None:
        return []
    if isinstance(metrics, Mapping):
        return [(str(name), metric) for name, metric in metrics.items()]
    if isinstance(metrics, str):
        metrics = [name.strip() for name in metrics.split(",") if name.strip()]
    elif not isinstance(metrics, Iterable):
        metrics = [metrics]
    pairs = [
        (one if isinstance(one, str) else getattr(one, "__name__", ""), one) for one in metrics
    ]
    if any(name in ("", "<lambda>") for name, _ in pairs):
        raise InputError('a metric needs a name; give a mapping, as in metrics={"name": function}')
    return pairs


class Metrics:
    """The metrics of a sweep. They can be sent to another process only after `pack`.

    Args:
        metrics: For each column's name, a function of a schedule or the name of a ready metric.

    Raises:
        InputError: If a metric is neither.
    """

    def __init__(self, metrics: Mapping[str, str | Metric]) -> None:
        for name, metric in metrics.items():
            if isinstance(metric, str) and metric not in READY_METRICS:
                raise InputError(unknown("metric", metric, READY_METRICS))
            if not isinstance(metric, str) and not callable(metric):
                raise InputError(f"the metric {name!r} should be a function, not {metric!r}")
        self._metrics: Any = dict(metrics)
        self._pickled = b""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_metrics": None}

    def pack(self) -> None:
        """Pickle the functions for workers, with their source if they could not import that."""
        self._pickled = pickle_for_workers(self._metrics, "the metrics", "use jobs=1")

    def definitions(self) -> dict[str, str]:
        """Say what each column holds: the name of a ready metric, or a hash of a function."""
        return {
            name: metric if isinstance(metric, str) else f"function {_digest(metric)}"
            for name, metric in self._metrics.items()
        }

    def measure(self, schedule: Schedule) -> dict[str, float | None]:
        """Work out every metric. Raise `InputError` if one raises an error or gives no number."""
        if self._metrics is None:
            self._metrics = pickle.loads(self._pickled)
        return {name: _value(name, metric, schedule) for name, metric in self._metrics.items()}


def _value(name: str, metric: str | Metric, schedule: Schedule) -> float | None:
    if isinstance(metric, str):
        calls = [call for call in schedule.calls if not call.carried_over]
        ready = READY_METRICS[metric](calls, schedule) if calls else None
        return None if ready is None else float(ready)
    try:
        value = metric(schedule)
    except Exception as error:  # a user's function may raise anything
        raise InputError(f"the metric {name!r} raised {error!r}") from error
    if value is None:
        return None
    if not hasattr(value, "__float__") or np.ndim(value) or isinstance(value, str):
        raise InputError(f"the metric {name!r} should return one number, not {value!r:.80}")
    return float(value)


def _digest(function: Metric) -> str:
    """Hash a function's code and the values that it reads, wherever in its file it stands."""
    parts = (text for value in reachable(function) for text in _as_text(value))
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def _as_text(value: Any) -> Iterator[str]:
    if isinstance(value, FunctionType) and is_users_code(value):
        for instruction in instructions(value.__code__):
            yield instruction.opname
            if not isinstance(instruction.argval, CodeType):
                yield from _as_text(instruction.argval)
    elif isinstance(value, set | frozenset):  # their order differs from one process to the next
        yield from sorted(text for member in value for text in _as_text(member))
    elif isinstance(value, Mapping | tuple):
        yield from (text for member in value for text in _as_text(member))
    elif isinstance(value, np.ndarray | np.generic):
        yield repr(value.tolist())
    elif (
        value is None
        or isinstance(value, str | bytes | int | float)
        or (callable(value) and " at 0x" not in repr(value))
    ):
        yield repr(value)
    else:
        yield getattr(value, "__name__", type(value).__name__)
