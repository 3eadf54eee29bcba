"""The options that settle what a file leaves ambiguous or leaves out."""

import codecs
import zoneinfo
from typing import Literal

from pydantic import Field, field_validator

from berth_env.config.grid import WEEK_H
from berth_env.config.validation import Settings

MAX_STAY_H = 26 * WEEK_H


class Dialect(Settings):
    """Each of the first five is worked out from the file when it is None.

    The last three stand in for a missing length (in metres) or a missing stay (in hours).
    """

    encoding: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: str | None = None
    default_length_m: float | None = Field(default=None, gt=0, le=50_000)
    default_handling_h: float | None = Field(default=None, gt=0, le=MAX_STAY_H)
    moves_per_h: float | None = Field(default=None, gt=0, le=1e6)

    @field_validator("encoding", "sheet", mode="before")
    @classmethod
    def _number_as_name(cls, value: object) -> object:
        return str(value) if type(value) is int else value

    @field_validator("date_order", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            return name and (b"    ".decode(name, "ignore") and codecs.lookup(name).name)
        except LookupError:
            raise ValueError("should be an encoding such as utf-8, cp1252 or gb18030") from None

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str | None) -> str | None:
        try:
            return name and zoneinfo.ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError("should be a time zone such as UTC or Europe/Madrid") from None
