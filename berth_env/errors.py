"""What the library raises and warns of when its input is at fault."""

import difflib
import importlib.util
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A config, file, name or action is wrong. The message names the cause."""


class UnexpectedKeywordError(InputError, TypeError):
    """Also a `TypeError`, by which libraries such as TorchRL tell that a keyword is not taken."""


class FixedAttributeError(InputError, AttributeError):
    """An attribute was assigned that cannot change once its object is made."""


class MissingExtraError(InputError):
    """An optional package is not installed."""


class InputWarning(UserWarning):
    """The input is usable, but not quite what it seems."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def require(module: str, extra: str) -> None:
    """Say how to install an optional package, if it is missing."""
    if importlib.util.find_spec(module) is None:
        raise MissingExtraError(
            f"this needs {module}, from the extra {extra!r}. "
            f'In a clone of berth-env, run: pip install ".[{extra}]"'
        )


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, and suggest the nearest one."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    nearest = nearest or [other for other in names if other.startswith(name.lower())][:1]
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"unknown {kind} {name!r}. {hint}Choose from: {', '.join(names) or 'none'}."
