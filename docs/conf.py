"""Sphinx's settings for `make docs`."""

from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from pydantic import BaseModel
from pydantic.fields import FieldInfo

project = "berth-env"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = project
html_show_copyright = False
html_math_renderer = "mathml"

myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
napoleon_use_ivar = True
default_role = "code"  # docstrings mark code with single backticks
toc_object_entries_show_parents = "hide"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}
autodoc_inherit_docstrings = False
autodoc_typehints = "none"  # aliases such as `ArrayLike` would expand to several lines

_LONGEST_DEFAULT = 40  # characters; a longer default is left to the key's description


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", _skip_generated_members)
    app.connect("autodoc-process-signature", _shorten_signature)
    app.connect("autodoc-process-docstring", _describe_keys, priority=100)  # before Napoleon
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))


def _write_mathml(writer: Any, node: nodes.Element) -> None:
    """Write a formula as MathML, which browsers draw themselves. MathJax would need a network."""
    is_block = isinstance(node, nodes.math_block)
    mathml = tex2mathml(node.astext(), as_block=is_block)
    writer.body.append(f"<p>{mathml}</p>" if is_block else mathml)
    raise nodes.SkipNode


def _skip_generated_members(
    app: Any, what: str, name: str, member: Any, skip: bool, options: Any
) -> bool:
    """Hide what pydantic and named tuples add. A named tuple's docstring describes its fields."""
    is_tuple_field = str(member.__doc__).startswith("Alias for field number")
    return skip or is_tuple_field or name.startswith("model_")


def _shorten_signature(app: Any, what: str, name: str, target: Any, *_: Any) -> Any:
    """A pydantic model's keys are listed below its signature, so they need not be in it too."""
    return ("(**keys)", None) if _is_pydantic(target) else None


def _describe_keys(
    app: Any, what: str, name: str, target: Any, options: Any, lines: list[str]
) -> None:
    """Add the descriptions of a pydantic model's fields to its docstring, as its arguments."""
    if not _is_pydantic(target):
        return
    entries = [f"    {key}: {_describe(field)}" for key, field in target.model_fields.items()]
    at = lines.index("Raises:") if "Raises:" in lines else len(lines)
    lines[at:at] = ["", "Args:", *entries, ""]


def _describe(field: FieldInfo) -> str:
    description = " ".join((field.description or "").split())
    if field.is_required():
        return f"{description} Required."
    default = repr(field.get_default(call_default_factory=True))
    return (
        f"{description} Default: `{default}`." if len(default) <= _LONGEST_DEFAULT else description
    )


def _is_pydantic(target: Any) -> bool:
    return isinstance(target, type) and issubclass(target, BaseModel)
