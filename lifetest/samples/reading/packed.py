"""Columns that take little memory, since a file's other columns are kept until a model asks for them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

# The cells in one piece. Rows that are held for longer than this make Python's garbage collector slow.
PIECE = 256


class Packed(Sequence[Any]):
    """A column in pieces. A piece of text cells is one string, parted by the zero that no text file holds."""

    def __init__(self, cells: Iterable[Any] = ()) -> None:
        self._pieces: list[str | Sequence[Any]] = []
        self._length = 0
        cells = iter(cells)
        while piece := tuple(islice(cells, PIECE)):
            self.add(piece)

    def add(self, piece: Sequence[Any]) -> None:
        """Add `PIECE` cells, or at the end fewer."""
        self._length += len(piece)
        try:
            text = "\0".join(piece)
            self._pieces.append(text if text.count("\0") < len(piece) else piece)
        except TypeError:
            self._pieces.append(piece)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(map(_unpacked, self._pieces))

    def __getitem__(self, index: Any) -> Any:
        piece, place = divmod(range(self._length)[index], PIECE)
        return _unpacked(self._pieces[piece])[place]


def _unpacked(piece: str | Sequence[Any]) -> Sequence[Any]:
    return piece.split("\0") if isinstance(piece, str) else piece
