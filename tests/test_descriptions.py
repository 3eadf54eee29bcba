"""Everything that the API reference shows is described: arguments, fields and results too."""

import dataclasses
import inspect
import pkgutil
import re
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pytest
from pydantic import BaseModel, Field

import berth_env

REFERENCE = (Path(__file__).parents[1] / "docs" / "api.rst").read_text(encoding="utf-8")
# Each entry's directive, its dotted name, and the lines of options below it.
ENTRIES = re.findall(r"^ *\.\. (auto\w+):: (\S+)\n((?: +:.*\n)*)", REFERENCE, re.MULTILINE)


def own_docstring(target):
    """The docstring that its author wrote, and not one that was inherited or generated."""
    if not inspect.isclass(target):
        return inspect.cleandoc(target.__doc__ or "")
    text = inspect.cleandoc(vars(target).get("__doc__") or "")
    return "" if text.startswith(f"{target.__name__}(") else text


def section(docstring, title):
    """The indented text under a heading of a Google-style docstring."""
    found = re.search(rf"^{title}:\n((?: .*\n|\n)*)", docstring + "\n", re.MULTILINE)
    return found[1] if found else ""


def described(docstring, title):
    """The names that have an entry with some text under a heading."""
    entry = r"^ {4}\*{0,2}(\w+)(?: \(.*?\))?:(?: +|\n {5,})\S"
    return set(re.findall(entry, section(docstring, title), re.MULTILINE))


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def function_faults(name, function):
    docstring = own_docstring(function)
    if not docstring:
        return [f"{name} has no docstring"]
    missing = [one for one in arguments(function) if one not in described(docstring, "Args")]
    faults = [f"{name} does not describe the argument {one}" for one in missing]
    returns_something = inspect.signature(function).return_annotation not in (None, "None")
    if returns_something and not section(docstring, "Returns").strip():
        faults.append(f"{name} does not say what it returns")
    return faults


def constructor_faults(name, kind):
    """A field may be described by the class that it comes from, and so may inherited arguments."""
    if issubclass(kind, BaseModel):
        missing = [key for key, field in kind.model_fields.items() if not field.description]
        return [f"{name} does not describe the field {key}" for key in missing]
    if dataclasses.is_dataclass(kind) or issubclass(kind, tuple):
        known = set().union(*(described(own_docstring(b), "Attributes") for b in kind.__mro__))
        fields = getattr(kind, "_fields", None) or [f.name for f in dataclasses.fields(kind)]
        return [f"{name} does not describe the field {key}" for key in fields if key not in known]
    if not inspect.isfunction(kind.__init__) or kind.__init__.__module__ == "typing":
        return []  # an exception or a protocol
    known = set()
    for base in kind.__mro__:
        known |= described(own_docstring(base), "Args")
        if "__init__" in vars(base):
            break
    missing = [one for one in arguments(kind.__init__) if one not in known]
    return [f"{name} does not describe the argument {one}" for one in missing]


def shown_members(kind, options):
    """The names that autodoc considers, given the options of the class's entry."""
    listed = {
        option: re.findall(r"\w+", names) for option, names in re.findall(r":(\S+):(.*)", options)
    }
    assert listed.keys() <= {"exclude-members", "no-members"}, options
    if "no-members" in listed:
        return []
    hidden = listed.get("exclude-members", [])
    return [name for name in vars(kind) if not name.startswith("_") and name not in hidden]


def faults_of(name, target, options=""):
    if not inspect.isclass(target):
        return function_faults(name, target)
    faults = [] if own_docstring(target) else [f"{name} has no docstring"]
    faults += constructor_faults(name, target)
    for member_name in shown_members(target, options):
        member = inspect.getattr_static(target, member_name)
        member = getattr(member, "__func__", member)  # within a classmethod or staticmethod
        if inspect.isfunction(member):
            faults += function_faults(f"{name}.{member_name}", member)
        elif isinstance(member, property | cached_property) and not own_docstring(member):
            faults.append(f"{name}.{member_name} has no docstring")
    return faults


@pytest.mark.parametrize(("directive", "name", "options"), ENTRIES, ids=[e[1] for e in ENTRIES])
def test_an_entry_of_the_reference_is_described(directive, name, options):
    assert directive != "automodule", "list each name by itself, so that it is checked"
    if name.startswith("agents."):
        pytest.importorskip("sb3_contrib")
    assert faults_of(name, pkgutil.resolve_name(name), options) == []


def test_the_reference_lists_all_that_the_package_exports():
    assert len(ENTRIES) == REFERENCE.count(".. auto")
    assert {f"berth_env.{name}" for name in berth_env.__all__} <= {name for _, name, _ in ENTRIES}


def bare_function() -> None: ...


def careless_function(said, empty, mentioned, *rest, **keys) -> int:
    """Text that has mentioned: an argument in passing.

    Args:
        said: This one is described, and its next line looks like an entry.
            mentioned: It is not one.
        empty:
        **keys: So are these.

    Returns:

    Raises:
        ValueError: Never.
    """


class Parent:
    """A described class.

    Args:
        size: A described argument.
    """

    def __init__(self, size) -> None: ...

    def method(self, value) -> int:
        """A described method.

        Args:
            value: A described argument.

        Returns:
            A described result.
        """


class Child(Parent):
    def __init__(self, size) -> None: ...

    def method(self, value) -> int: ...

    @property
    def plain(self): ...

    @cached_property
    def cached(self): ...

    @classmethod
    def make(cls, value) -> None:
        """It says nothing of its argument."""

    def _private(self): ...


@dataclasses.dataclass
class BareData:
    size: int


class Pair(NamedTuple):
    """Half of it is described.

    Attributes:
        first: A described field.
    """

    first: int
    second: int


class Model(BaseModel):
    """Half of it is described."""

    first: int = Field(description="A described field.")
    second: int = 0


FAULTS = {
    Parent: [],
    bare_function: ["x has no docstring"],
    careless_function: [
        "x does not describe the argument empty",
        "x does not describe the argument mentioned",
        "x does not describe the argument rest",
        "x does not say what it returns",
    ],
    Child: [
        "x has no docstring",
        "x does not describe the argument size",
        "x.method has no docstring",
        "x.plain has no docstring",
        "x.cached has no docstring",
        "x.make does not describe the argument value",
    ],
    BareData: ["x has no docstring", "x does not describe the field size"],
    Pair: ["x does not describe the field second"],
    Model: ["x does not describe the field second"],
}


@pytest.mark.parametrize("target", FAULTS, ids=lambda target: target.__name__)
def test_each_kind_of_missing_description_is_caught(target):
    assert faults_of("x", target) == FAULTS[target]


@pytest.mark.parametrize(
    ("options", "members"),
    [
        ("   :no-members:\n", []),
        ("   :exclude-members: plain, make\n", ["method", "cached"]),
    ],
)
def test_only_the_members_that_the_page_shows_are_checked(options, members):
    assert re.findall(r"x\.(\w+)", " ".join(faults_of("x", Child, options))) == members
