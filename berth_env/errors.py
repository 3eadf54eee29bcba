"""The errors and the warning that the library gives when its input is at fault."""

import difflib
import importlib.util
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A config, file, name or action is wrong. The message names the cause.

    It is a `ValueError`. The `berth` command prints its message and exits with status 2.
    """


class UnexpectedKeywordError(InputError, TypeError):
    """An environment was given a keyword that it does not take.

    It is also a `TypeError`, because libraries such as TorchRL try a keyword and catch that error.
    """


class FixedAttributeError(InputError, AttributeError):
    """An attribute was assigned that cannot change once its object is made."""


class MissingExtraError(InputError):
    """An optional package is not installed."""


class InputWarning(UserWarning):
    """The input is usable, but the result may not be what was meant.

    For example, a file's calls overlap, or a key was set that has no effect.
    """


def warn(message: str) -> None:
    """Give the user an `InputWarning`."""
    warnings.warn(message, InputWarning, stacklevel=2)


def require(module: str, extra: str) -> None:
    """Raise `MissingExtraError`, which names the extra to install, if a module is missing."""
    if importlib.util.find_spec(module) is None:
        raise MissingExtraError(
            f"this needs {module}, from the extra {extra!r}. "
            f'In a clone of berth-env, run: pip install ".[{extra}]"'
        )


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Write the message for an unknown name, with the nearest known name and all the choices.

    Args:
        kind: What sort of thing was named, such as "policy".
        name: The name that was given.
        known: The names that would have been accepted.
    """
    names = sorted(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    nearest = nearest or [other for other in names if other.startswith(name.lower())][:1]
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"unknown {kind} {name!r}. {hint}Choose from: {', '.join(names) or 'none'}."
