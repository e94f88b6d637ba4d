"""Files whose lines are records: a few numbers each, so that an error has an exact line."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bnb.arrays import Array
from bnb.errors import InputError
from bnb.formats.limits import check_counts
from bnb.formats.numbers import not_a_number, parse_number
from bnb.formats.text import Source, quoted

BATCH = 1 << 14  # lines converted at once: Python's overhead against memory


@dataclass(frozen=True)
class Table:
    """Rows of numbers, and the line that each came from."""

    source: Source
    values: Array
    lines: Array

    def error(self, cause: str, row: int) -> InputError:
        return self.source.error(cause, int(self.lines[row]))

    def indices(self, *sizes: int, base: int = 1) -> Array:
        """The leading columns as indices from 0, one row a column, each checked for its size."""
        given = self.values[:, : len(sizes)]
        bad = (given < base) | (given >= np.add(sizes, base)) | (given != np.floor(given))
        for row, column in np.argwhere(bad)[:1]:
            span = f"from {base} to {sizes[column] + base - 1}"
            cause = f"the index {given[row, column]:.12g} is not a whole number {span}"
            raise self.error(cause, row)
        return given.T.astype(np.int64) - base

    def refuse_repeats(self, keys: Array, width: int, advice: str = "") -> None:
        """Refuse two rows with one key, quoting the first `width` numbers of the later one."""
        if (repeat := first_repeat(keys)) is not None:
            earlier, row = repeat
            entry = " ".join(f"{index:.0f}" for index in self.values[row, :width])
            cause = f"the entry {entry} is listed twice, first on line {self.lines[earlier]}"
            raise self.error(cause + advice, row)


def first_repeat(keys: Array) -> tuple[int, int] | None:
    """The positions of the first key that occurs a second time."""
    ordered = np.sort(keys)
    if (ordered[1:] != ordered[:-1]).all():
        return None
    order = np.argsort(keys, kind="stable")
    later = int(order[1:][ordered[1:] == ordered[:-1]].min())
    return int(np.argmax(keys == keys[later])), later


class Records:
    """A cursor over the lines that hold data.

    A comment starts with one of the characters `marks`. With `prose`, any text that is not just
    more numbers may follow a line's data. `lines` stands in for the source's own.
    """

    def __init__(
        self,
        source: Source,
        marks: str = "#%",
        prose: bool = False,
        lines: Iterator[tuple[int, str]] | None = None,
    ) -> None:
        self.source, self._marks, self._prose = source, marks, prose
        self._lines = lines or source.lines(marks)
        self._ahead = list(islice(self._lines, 1))
        self.line = 0  # the number of the last line taken

    def error(self, cause: str) -> InputError:
        return self.source.error(cause, self.line or None)

    def words(self, what: str) -> list[str]:
        if self.at_end():
            raise self.error(f"the file ends before {what}" if self.line else "the file is empty")
        self.line, text = self._take(1)[0]
        return text.split()

    def numbers(self, width: int, what: str, infinite: bool = False) -> list[float]:
        return self.parse(self.words(what), width, what, infinite)

    def counts(self, width: int, what: str) -> list[int]:
        """A line of whole numbers, none of them negative."""
        return [self.whole(value, what) for value in self.numbers(width, what)]

    def size(self, value: float, what: str = "the number of variables") -> int:
        """A header's number of variables."""
        if value < 1:
            raise self.error(f"{what} must be at least 1, but is {value:g}")
        with self.source.blamed(self.line):
            check_counts(variables=self.whole(value, what))
        return int(value)

    def whole(self, value: float, what: str) -> int:
        if value < 0 or value != math.floor(value):
            raise self.error(f"{what} must be whole and not negative, but is {value:g}")
        return int(value)

    def table(self, count: int, width: int, what: str, infinite: bool = False) -> Table:
        """`count` lines of `width` numbers. Memory follows the file, whatever the count claims."""
        with self.source.blamed(self.line):
            check_counts(entries=count)
        table = self.at_most(count, width, what, infinite)
        if len(table.lines) < count:
            raise self.error(f"the file ends after {len(table.lines)} of {count} lines of {what}")
        return table

    def at_most(self, count: int, width: int, what: str, infinite: bool = False) -> Table:
        values, lines, taken = [np.zeros((0, width))], [np.zeros(0, np.int32)], 0
        while taken < count and not self.at_end():
            batch = self._take(min(BATCH, count - taken))
            values.append(self._convert(batch, width, what, infinite))
            lines.append(np.array([number for number, _ in batch], np.int32))
            self.line, taken = batch[-1][0], taken + len(batch)
        return Table(self.source, np.concatenate(values), np.concatenate(lines))

    def finish(self, after: str) -> None:
        if not self.at_end():
            text = " ".join(self.words("its end"))
            raise self.error(f"extra data after {after}: {quoted(text)}")

    def at_end(self) -> bool:
        return not self._ahead

    def _take(self, count: int) -> list[tuple[int, str]]:
        lines = self._ahead + list(islice(self._lines, count))
        self._ahead = lines[count:]
        return lines[:count]

    def _convert(
        self, batch: list[tuple[int, str]], width: int, what: str, infinite: bool
    ) -> Array:
        try:
            values = np.loadtxt([text for _, text in batch], comments=None, ndmin=2)
            if values.shape == (len(batch), width) and np.isfinite(values).all():
                return values
        except ValueError:
            pass
        rows = []
        for self.line, text in batch:
            rows.append(self.parse(text.split(), width, what, infinite))
        return np.array(rows)

    def parse(self, words: list[str], width: int, what: str, infinite: bool = False) -> list[float]:
        words = self._uncommented(words)
        values = [parse_number(word) for word in words]
        if len(words) < width or (len(words) > width and not (self._prose and None in values)):
            needed = "1 number" if width == 1 else f"{width} numbers"
            raise self.error(f"expected {needed} for {what}, but found {quoted(' '.join(words))}")
        numbers = []
        for word, value in zip(words[:width], values, strict=False):
            if value is None or (math.isinf(value) and not infinite):
                raise self.error(f"in {what}, {not_a_number(word)}")
            numbers.append(value)
        return numbers

    def _uncommented(self, words: list[str]) -> list[str]:
        text = " ".join(words)
        for mark in self._marks:
            if not mark.isalpha():
                text = text.partition(mark)[0]
        return text.split()
