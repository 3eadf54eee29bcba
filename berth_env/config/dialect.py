"""The keys that say how to read a calls or template file."""

import codecs
import zoneinfo
from typing import Annotated, Literal

from pydantic import ConfigDict, Field, field_validator

from berth_env.config.grid import WEEK_H
from berth_env.config.validation import Settings, Unit

MAX_STAY_H = 26 * WEEK_H


class Dialect(Settings):
    """The keys that settle what a file leaves ambiguous, or fill in what it leaves out.

    `Config` inherits them, and `berth import` takes them alone. The docstring under each key is its
    description in the manual.
    """

    model_config = ConfigDict(use_attribute_docstrings=True)

    encoding: str | None = None
    """The encoding of a text file, such as `cp1252` or `gb18030`. If unset, Unicode is recognised,
    and any other encoding is guessed with a warning."""

    sheet: str | None = None
    """The name of the workbook's sheet to read, or of the list of records in a JSON file. If unset,
    the one that has the columns is read."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark, which decides what a number such as `1.250` means. If unset, it is the mark
    that most of the file's numbers show."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in a date such as `03/04/2025`. If unset, it is the order
    that makes sense of the file's dates."""

    timezone: str | None = None
    """The port's time zone, such as `Europe/Madrid`. It applies to times that name no zone, and
    sets where a day begins. If unset, it is the file's own zone, or UTC if the file mixes zones."""

    default_length_m: Annotated[float, Field(gt=0, le=50_000), Unit("m")] | None = None
    """The length of each vessel for which the file gives none."""

    default_handling_h: Annotated[float, Field(gt=0, le=MAX_STAY_H), Unit("h")] | None = None
    """The planned handling time of each call for which the file gives no `etd`, `handling_h` or
    `moves`."""

    moves_per_h: Annotated[float, Field(gt=0, le=1e6), Unit("moves per h")] | None = None
    """How many container moves all the cranes at one vessel make in an hour. It turns a file's
    `moves` column into handling times."""

    @field_validator("encoding", "sheet", mode="before")
    @classmethod
    def _number_as_name(cls, value: object) -> object:
        """`--set sheet=2025` and `--set encoding=1252` arrive as numbers."""
        return str(value) if type(value) is int else value

    @field_validator("date_order", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        if not name:
            return name
        try:
            # Decoding fails for a codec such as base64, which `lookup` alone would accept.
            decoded = b"    ".decode(name, "ignore")
            return codecs.lookup(name).name if decoded else ""
        except LookupError:
            raise ValueError("should be an encoding such as utf-8, cp1252 or gb18030") from None

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str | None) -> str | None:
        try:
            return name and zoneinfo.ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError("should be a time zone such as UTC or Europe/Madrid") from None
