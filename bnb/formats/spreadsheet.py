"""A square table of numbers as spreadsheets, pandas, R and NumPy save it as text."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from bnb.arrays import Array
from bnb.formats.limits import check_counts
from bnb.formats.numbers import FOREIGN, parse_number, plain
from bnb.formats.text import Source, quoted

Row = tuple[int, list[str]]  # a line's number and its cells

DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
COMMENT = re.compile(r"\s*+#(?![A-Z/0]++[!?]?[,;\t])")  # but not a cell such as #DIV/0!
QUOTED = re.compile(r'"[^"]*"')
GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # a decimal, or thousands
MISSING = {"nan", "na", "n/a", "#n/a", "null", "none", "inf", "+inf", "-inf", "infinity"}
UNGROUP = "save the file without thousands separators"
PREVIEW = 8  # lines from which the separator and the header are told


def read_square(source: Source) -> tuple[Array, tuple[str, ...] | None]:
    """The matrix, and the names in its header row or its first column."""
    separator = _separator(source)
    rows = _rows(source, separator)
    head = list(islice(rows, PREVIEW))
    while len(head) > 2 and _is_title(head[0][1]) and max(len(cells) for _, cells in head) > 2:
        head.pop(0)
    line, header = head.pop(0) if head and _is_header(head[0][1]) else (0, [])
    if not head:
        raise source.error("the file holds no numbers")
    width = len(head[0][1])
    labelled = _is_text(head[-1][1][0]) or len(header) == width - 1 > 0 or header[:1] == [""]
    labelled |= not header and _numbers_columns(head[0][1])
    Q, labels, last = _body(source, head, rows, labelled, "," if separator == ";" else ".")
    if header and len(header) not in (width, Q.shape[1]):
        raise source.error(f"the header has {len(header)} cells for {width} columns", line)
    Q, labels = _without_numbering(source, Q, labels, bool(header), labelled)
    if Q.shape[0] != Q.shape[1]:
        cause = f"the matrix must be square, but has {Q.shape[0]} row(s) of {Q.shape[1]} numbers"
        raise source.error(cause, last)
    names = header[-len(Q) :]
    if header and labelled:
        _check_labels(source, names, labels, line)
    return Q, tuple(names or (labels if labelled else ())) or None


def _body(
    source: Source, head: list[Row], rest: Iterator[Row], labelled: bool, usual_mark: str
) -> tuple[Array, list[str], int]:
    """The numbers, each row's first cell, and the last row's line."""
    width = Counter(len(cells) for _, cells in head).most_common(1)[0][0]
    check_counts(width, width * width)
    decimals = _Decimals(source, usual_mark)
    labels: list[str] = []
    values = []
    for line, cells in chain(head, rest):
        if len(cells) != width:
            raise source.error(f"this row has {len(cells)} cell(s), and others have {width}", line)
        if len(labels) > width:
            raise source.error(f"the matrix must be square, but has over {width} rows", line)
        labels.append(cells[0])
        values.append(decimals.convert(cells[labelled:], line))
    decimals.finish()
    return np.array(values), labels, line


def _without_numbering(
    source: Source, Q: Array, labels: list[str], has_header: bool, labelled: bool
) -> tuple[Array, list[str]]:
    """Drop a first row or column that only counts, where that leaves a square."""
    rows, columns = Q.shape
    if not has_header and rows == columns + 1 and _counts(Q[0]):
        source.note("the first row is read as the columns' numbers")
        return Q[1:], labels[1:]
    if has_header and not labelled and 1 < rows == columns - 1 and _counts(Q[:, 0]):
        return Q[:, 1:], labels
    if not has_header and columns > 2 and (_counts(Q[0]) or _counts(Q[0, 1:])):
        source.note("the first row counts like a header, but is read as data")
    return Q, labels


def _separator(source: Source) -> str | None:
    """The character between cells; None for spaces."""
    lines = [line for _, line in islice(source.lines("#"), PREVIEW)]
    if lines and (declared := DECLARED.fullmatch(lines[0])):
        return declared[1] if declared[1] in ",;|" else "\t"
    last = QUOTED.sub("", lines[-1]) if lines else ""  # a title or a header may hold anything
    if "\t" in last and ";" not in last and not re.search(r",[ ]*\t|\t[ ]*,", last):
        return "\t"
    return next((mark for mark in ";|," if mark in last), None)


def _rows(source: Source, separator: str | None) -> Iterator[Row]:
    """The rows that hold anything, without the empty cells at their right."""
    for number, line in enumerate(source.raw_lines(), 1):
        if COMMENT.match(line) or DECLARED.fullmatch(line.strip()):
            continue
        if '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
            except csv.Error as error:
                raise source.error(str(error), number) from None
        else:
            cells = line.split(separator)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _is_text(cell: str) -> bool:
    """Whether a cell is a name, and neither a number, nor a damaged one, nor a missing one."""
    return cell.lower() not in MISSING and re.search(r"[^0-9eEdD.,+\-\s]|^[eEdD]", cell) is not None


def _is_title(cells: list[str]) -> bool:
    return len(cells) == 1 and _is_text(cells[0])


def _is_header(cells: list[str]) -> bool:
    return cells[0] == "" or all(map(_is_text, cells[1:] or cells))


def _numbers_columns(cells: list[str]) -> bool:
    """Whether the row is a name for the rows' labels, and then the columns' numbers."""
    return _is_text(cells[0]) and _counts(np.array([*map(parse_number, cells[1:])], float))


def _counts(values: Array) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..., as default labels are."""
    return len(values) > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _check_labels(source: Source, names: list[str], labels: list[str], line: int) -> None:
    names, labels = ([text.casefold() for text in texts] for texts in (names, labels))
    if names == labels:
        return
    if sorted(names) == sorted(labels):
        raise source.error("the rows and the columns have their labels in different orders", line)
    numbers = np.array([parse_number(label) for label in labels], float)
    if not any(map(_is_text, names + labels)) and not _counts(numbers):
        raise source.error("the first cell is empty", line)


class _Decimals:
    """Converts cells, and makes sure that one decimal mark serves the whole file."""

    def __init__(self, source: Source, usual: str) -> None:
        self.source, self.usual = source, usual
        self.first: dict[str, tuple[int, str]] = {}  # each mark's first line and cell
        self.settled = False  # whether some cell's mark cannot be a thousands separator

    def convert(self, cells: list[str], line: int) -> Array:
        text = "\n".join(cells)
        for mark in ".,":
            if mark in text:
                marked = (cell for cell in cells if mark in cell)
                self.first.setdefault(mark, (line, next(cell for cell in cells if mark in cell)))
                self.settled = self.settled or not all(map(GROUPED.fullmatch, marked))
        if len(self.first) == 2:
            shown = " and ".join(dict.fromkeys(quoted(cell) for _, cell in self.first.values()))
            raise self.source.error(f"both points and commas occur, in {shown}; {UNGROUP}", line)
        text = plain(text.replace(",", "."))
        try:
            values = np.array(text.split("\n"), float)
            if np.isfinite(values).all() and not FOREIGN.search(text):
                return values
        except ValueError:
            pass
        numbers = np.array([parse_number(cell.replace(",", ".")) for cell in cells], float)
        if not cells:
            raise self.source.error("this row has a label and no numbers", line)
        column = int(np.argmin(np.isfinite(numbers)))
        if not cells[column]:
            raise self.source.error(f"number {column + 1} of this row is missing; write 0", line)
        raise self.source.error(f"{quoted(cells[column])} is not a finite number", line)

    def finish(self) -> None:
        for mark, (line, cell) in self.first.items():
            if mark != self.usual and not self.settled:
                cause = f"{quoted(cell)} may be a decimal or may be thousands"
                raise self.source.error(f"{cause}; {UNGROUP}", line)
