"""The objects that a user's function carries with it.

A function such as `lambda observation: network(observation)` holds its network only as a variable
of its closure or of its module. A depth-first search through those variables, and through
attributes, lists and dicts, finds such a function's weights, its random number generators and the
modules that a worker needs in order to run it.
"""

import dis
import inspect
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

from berth_env.episodes.spaces import Layout
from berth_env.policies.weights import is_env, parts_of

OUR_PACKAGES = ("agents", "baselines", "berth_env")
_DEPTH = 10  # how many variables, attributes or containers deep the search goes


def reachable(value: Any) -> Iterator[Any]:
    """Yield a value and the objects within it, in an order that is the same in every process."""
    return _search(value, _DEPTH, {})


def module_of(value: Any) -> str:
    """Name the module that defines a function or a class, or the module itself."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return name or "__main__"


def is_users_code(value: Any) -> bool:
    """Tell whether this is a function, class or module that belongs to no installed library."""
    if not isinstance(value, FunctionType | type | ModuleType):
        return False
    name = module_of(value)
    package = name.partition(".")[0]
    if package in OUR_PACKAGES or package in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return name == "__main__" or not file.startswith(_library_folders())


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the bytecode of a function, followed by that of the functions within it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions(constant)


@cache
def _library_folders() -> tuple[str, ...]:
    return (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())


def _search(value: Any, depth: int, seen: dict[int, Any]) -> Iterator[Any]:
    if value is None or isinstance(value, str | bytes | int | float):
        yield value
    elif id(value) not in seen and depth > 0:
        seen[id(value)] = value  # kept alive, so that no other object gets its id
        yield value
        for part in _within(value):
            yield from _search(part, depth - 1, seen)


def _within(value: Any) -> list[Any]:
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__self__, value.__func__]
    if isinstance(value, FunctionType):
        return _variables(value)
    if isinstance(value, type):
        if not is_users_code(value):
            return []
        members = vars(value).items()
        own = [one for name, one in members if callable(one) or not name.startswith("_")]
        return [*own, *value.__bases__]
    if isinstance(value, ModuleType | Layout):
        return []
    if is_env(value):  # its state changes as it is played, but a policy may sample its actions
        return [getattr(value, "action_space", None)]
    return [*parts_of(value), type(value)]


def _variables(function: FunctionType) -> list[Any]:
    """The values of a function's defaults, of its closure and of the globals that it reads."""
    values = [function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the variable has no value yet
            values.append(cell.cell_contents)
    if is_users_code(function):
        names = [i.argval for i in instructions(function.__code__) if i.opname == "LOAD_GLOBAL"]
        values += [function.__globals__.get(name) for name in dict.fromkeys(names)]
    return values
