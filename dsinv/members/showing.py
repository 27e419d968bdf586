"""What a member shows of itself: tables, figures, keys to its codes, and rows of the verdict."""

from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from dsinv.physics.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CaptionedFigure = tuple[str, str, "Figure"]  # the section of the report, the caption and the figure


class Table(NamedTuple):
    """Rows of text, of which the first holds the headings. There may be only remarks."""

    section: str
    rows: list[list[str]]
    remarks: list[str]


class Classes(NamedTuple):
    """The ascending codes of a cube or an axis, each with its name and colour."""

    title: str
    codes: Array
    names: list[str]
    colours: list[str]


class Standing(StrEnum):
    """What the wells say of one cube."""

    USABLE = "can be used"
    UNPROVEN = "not shown to beat the background"
    INCONCLUSIVE = "too little evidence to tell"
    ROCK_IN_PART = "not trusted where P-impedance is not"
    MISTIED = "not trusted without a better tie"
    DISTRUSTED = "not trusted until the fault is corrected"
    WORSE = "worse than the background"
    UNCHECKED = "not checked"


class Judgement(NamedTuple):
    """A member's part of the verdict."""

    rows: Sequence[list[str]] = ()  # each a name, two errors, the wells that judge, and a standing
    usable: Sequence[str] = ()  # names of the result's variables
    doubts: Sequence[str] = ()  # any of which keeps the verdict below "good"
