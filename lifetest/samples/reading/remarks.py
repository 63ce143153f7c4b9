"""What a file says beside its rows."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field


@dataclass
class Remarks:
    """A file's title, the notes and warnings of its reading, and what a workbook knows of its cells.

    `merged` has the rows that merged cells filled, by column, and `hidden` the rows that the sheet does not show.
    `is_1904` says whether the workbook counts its dates from 1904.
    """

    title: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    merged: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    hidden: Collection[int] = ()
    is_1904: bool = False
