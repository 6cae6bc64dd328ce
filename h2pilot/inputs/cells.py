"""A column of text, packed so that millions of rows take little more room than their file."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

BLOCK_ROWS = 4096
_BETWEEN = "\r"  # decoding has turned every one of these into a newline


class Cells:
    def __init__(self, cells: Iterable[str] = ()) -> None:
        self._blocks: list[str] = []
        self.tail: list[str] = []
        """The last cells, not yet packed: add and remove them here."""
        remaining = iter(cells)
        while block := list(islice(remaining, BLOCK_ROWS)):
            self.tail += block
            self.pack()

    def pack(self) -> None:
        """Leaves between one and two blocks' worth in the tail, once there are that many."""
        while len(self.tail) >= 2 * BLOCK_ROWS:
            self._blocks.append(_BETWEEN.join(self.tail[:BLOCK_ROWS]))
            del self.tail[:BLOCK_ROWS]

    def __len__(self) -> int:
        return BLOCK_ROWS * len(self._blocks) + len(self.tail)

    def __iter__(self) -> Iterator[str]:
        packed = chain.from_iterable(block.split(_BETWEEN) for block in self._blocks)
        return chain(packed, self.tail)

    def __getitem__(self, row: int) -> str:
        """Slow: for a first look, or a message."""
        return next(islice(self, row, None))
