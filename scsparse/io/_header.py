"""Finding the header of a table among titles and comments."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from .._runtime.arguments import check_integer
from ._delimited import read_rows
from ._excel import is_workbook, read_worksheet
from ._file import File
from ._rows import Rows, spread

_SAMPLED_ROWS = 200


@dataclass(frozen=True)
class Table:
    header: list[str]
    header_line: int
    lacks_corner: bool
    """The header was one field short, as R writes it."""
    body: Rows
    """All of the header's width."""


def open_rows(file: File, encoding: str | None, delimiter: str | None, sheet: str | None) -> Rows:
    if delimiter is not None and (not isinstance(delimiter, str) or len(delimiter) != 1):
        raise ValueError(f"delimiter must be one character, such as ';'; got {delimiter!r}.")
    if is_workbook(file):
        return read_worksheet(file, sheet)
    if sheet is not None:
        raise file.error("`sheet` is for xlsx workbooks, and this is not one.")
    return read_rows(file, encoding, delimiter)


def find_table(rows: Rows, is_data: Callable[[list[str]], bool], header_line: int | None) -> Table:
    """`is_data` tells a row of the body from a header."""
    rows = rows.without_margin()
    if header_line is None:
        top = _find_header(rows, is_data)
    elif check_integer("header_line", header_line, 1) in rows.line_numbers:
        top = rows.line_numbers.index(header_line)
    else:
        raise rows.file.error(f"line {header_line} is empty or absent. Check `header_line`.")
    header, body = rows.cells(top), rows[top + 1 :]
    width = _usual_width(body)
    lacks_corner = width == len(header) + 1 and rows.texts[top].count("\t") < _usual_tabs(body)
    header = ["", *header] if lacks_corner else rows.cells(top, max(width, len(header)))
    if len(body) > 1 and body.texts[0][0] == "\t" and not body.texts[0].strip("\t -–"):
        body = body[1:]  # a rule under the header
    marked = [row for row, text in enumerate(body.texts) if text[0] == "#"]
    remarks = {row for row in marked if len(body.cells(row)) < 2 or not is_data(body.cells(row))}
    body = body.take([row for row in range(len(body)) if row not in remarks]) if remarks else body
    if not len(body):
        raise rows.error(top, "is the header, and no data follow. The file may be truncated.")
    return Table(header, rows.line_numbers[top], lacks_corner, body.of_width(len(header)))


def _find_header(rows: Rows, is_data: Callable[[list[str]], bool]) -> int:
    width = _usual_width(rows)
    for row in range(len(rows) - 1):
        cells, following = rows.cells(row), rows.cells(row + 1)
        if len(cells) == width and not cells[0].startswith("#"):
            return row
        # A line that is commented out, or of nearly the width, is the header if data follow.
        is_plausible = len(cells) >= width - 1 or (2 * len(cells) > width and len(cells) > 2)
        if is_plausible and len(following) > 1 and is_data(following):
            return row
    return len(rows) - 1


def _usual_tabs(rows: Rows) -> int:
    texts = [text for text in spread(rows.texts, _SAMPLED_ROWS) if text[0] != "#"]
    counts = Counter(text.count("\t") for text in texts)
    return max(counts, key=lambda tabs: (counts[tabs] * tabs, tabs), default=0)


def _usual_width(rows: Rows) -> int:
    """Of most rows, short of the columns that are empty in all of them."""
    n_tabs = _usual_tabs(rows)
    usual = [text for text in spread(rows.texts, _SAMPLED_ROWS) if text.count("\t") == n_tabs]
    return max((text.rstrip().count("\t") + 1 for text in usual), default=0)
