"""CSV, TSV and xlsx tables of numbers."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from anndata import AnnData

from .._annotated.lookup import listing
from .._runtime.arguments import check_choice
from . import _table_layout as layout
from ._annotations import annotation_table, assemble, typed
from ._docs import reader_docs
from ._file import File, FilePath
from ._header import Table, find_table, open_rows
from ._numbers import Cells, NotANumberError, parse_cells

_REMEDY = "Correct it, list it in `na_values`, or list the column in `annotations`."
_DATE = re.compile(r"\d{1,2}-(?:Mar|Sep|Oct|Dec|Feb|Nov|Apr)|\d{4}-\d\d-\d\d")


@reader_docs
def read_table(
    path: FilePath,
    *,
    orientation: Literal["features_in_rows", "samples_in_rows"] | None = None,
    annotations: Sequence[str] | None = None,
    id_column: str | Literal[False] | None = None,
    header_line: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    na_values: Sequence[str | float] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    max_bytes: float | None = None,
) -> AnnData:
    """Read a table of numbers from a CSV, TSV or xlsx file.

    Titles, comments, empty rows and empty columns are skipped. Where the file is ambiguous, an
    error names the line and the argument that settles it.

    Parameters
    ----------
    {path}
    orientation
        `"features_in_rows"` or `"samples_in_rows"`. If it is left out, features are taken to be in
        rows, and a warning says so.
    annotations
        Columns of numbers that are not measurements. By default those with a usual title, such as
        `EntrezID`, `Length` or `age`. Columns of text are always annotations.
    id_column
        The column of row names; as a rule the first. `False` numbers the rows.
    header_line
        The line of the header, counted from 1.
    delimiter
        The character between fields; `" "` is any run of blanks. By default it is inferred.
    decimal
        `"."` or `","`. By default it is inferred.
    na_values
        More spellings or codes for a missing value.
    sheet
        The name of the worksheet. By default the fullest one.
    {encoding}
    {max_bytes}

    Returns
    -------
    AnnData
        Samples × features in float64, with annotations in `.obs` and `.var`, and the orientation in
        `.uns["source"]`.

    Examples
    --------
    >>> import scsparse as scs
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "table.csv")
    >>> _ = path.write_text("gene;tumour;normal\\nTP53;1,5;2,25\\n")
    >>> scs.io.read_table(path, orientation="features_in_rows").X.tolist()
    [[1.5], [2.25]]
    """
    check_choice("orientation", orientation, (None, "features_in_rows", "samples_in_rows"))
    check_choice("decimal", decimal, (None, ".", ","))
    missing = [str(value) for value in np.atleast_1d(np.array(na_values, object))]
    file = File(path, max_bytes)
    rows = open_rows(file, encoding, delimiter, sheet)
    table = find_table(rows, layout.holds_numbers, header_line)
    del rows
    if header_line is None:
        layout.check_header(table)
    n_text_rows = layout.count_annotation_rows(table, header_line is not None, missing)
    text_rows = [table.body.cells(row, len(table.header)) for row in range(n_text_rows)]
    table = replace(table, body=table.body[n_text_rows:])
    ids = layout.id_position(table, id_column)
    if orientation is None and ids is not None and layout.names_samples(table.header[ids]):
        raise file.error(
            f"line {table.header_line} titles the rows {table.header[ids]!r}, but by default rows "
            "are features. Pass `orientation='samples_in_rows'` or 'features_in_rows'."
        )
    cells = _parse(table, ids, annotations, decimal, missing)

    names = [str(row + 1) for row in range(len(table.body))] if ids is None else cells.texts[ids]
    numeric = [j for j in range(len(table.header)) if j not in cells.texts]
    of_rows = [
        (table.header[j], typed(texts, cells.decimal))
        for j, texts in cells.texts.items()
        if j != ids and (table.header[j] or any(texts))
    ]
    of_columns = [(row[ids or 0], typed([row[j] for j in numeric])) for row in text_rows]
    by_row, by_column = (names, of_rows), ([table.header[j] for j in numeric], of_columns)
    samples, features, values = (
        (by_row, by_column, cells.values)
        if orientation == "samples_in_rows"
        else (by_column, by_row, cells.values.T)
    )
    if annotations is None:
        _note_numeric_annotations(table, ids, cells)
    _note_oddities(table, names, features[0], cells)
    if orientation is None:
        file.note(
            f"read with features in rows, as {len(samples[0])} samples ({listing(samples[0], 2)}) "
            f"× {len(features[0])} features ({listing(features[0], 2)}). Pass "
            "`orientation='features_in_rows'` to confirm that, or 'samples_in_rows'."
        )
    source = {"format": "table", "orientation": orientation or "features_in_rows"}
    obs, var = (
        annotation_table(file, "sample", *samples),
        annotation_table(file, "feature", *features),
    )
    return assemble(file, source, values, obs, var)


def _parse(
    table: Table,
    ids: int | None,
    annotations: Sequence[str] | None,
    decimal: str | None,
    missing: Collection[str],
) -> Cells:
    header, body = table.header, table.body
    titles = [annotations] if isinstance(annotations, str) else annotations
    text_columns = layout.guess_text_columns(table, titles is None, missing)
    text_columns |= {layout.position(table, title, "annotations") for title in titles or ()}
    text_columns |= set() if ids is None else {ids}
    for j in (j for j, title in enumerate(header) if not title and j not in text_columns):
        if any(body.column(j)):
            raise body.file.error(
                f"line {table.header_line} has no name for column {j + 1}, which holds values. "
                "Name or remove the column, or pass the right `header_line`."
            )
        text_columns.add(j)
    while len(text_columns) < len(header):
        try:
            return parse_cells(
                body, header, text_columns, decimal=decimal, na_values=missing, remedy=_REMEDY
            )
        except NotANumberError as error:
            if not layout.is_text(body.column(error.columns[0]), missing):
                raise ValueError(*error.args) from None
            text_columns |= {j for j in error.columns if layout.is_text(body.column(j), missing)}
    raise body.error(
        0,
        f"({listing(body.cells(0), 4)}) begins a table without a column of measurements. Check "
        "`delimiter` and `annotations`. A table of labels is a `sample_sheet`; letter genotypes go "
        "from `pandas.read_csv` into an AnnData, and then to `scs.pp.encode_genotypes`.",
    )


def _note_numeric_annotations(table: Table, ids: int | None, cells: Cells) -> None:
    others = {j: texts for j, texts in cells.texts.items() if j != ids}
    if titles := [table.header[j] for j in others if layout.resembles_measurements(others[j])]:
        table.body.file.note(
            f"the column(s) {listing(titles)} hold numbers, but by their title or the text among "
            "them were taken as annotations. Pass `annotations` to confirm or change that."
        )


def _note_oddities(table: Table, rows: list[str], features: list[str], cells: Cells) -> None:
    file = table.body.file
    table.body.note_if_cut_short()
    suspects = np.flatnonzero(np.isnan(cells.values[:, 0]))
    empty = suspects[np.isnan(cells.values[suspects]).all(axis=1)]
    if len(empty) == len(rows):
        raise table.body.error(0, "begins a table in which every value is missing. Check the file.")
    if len(empty):
        file.note(
            f"{len(empty)} row(s) have no value, the first on line "
            f"{table.body.line_numbers[empty[0]]} ({rows[empty[0]]!r}). They were kept, as NaN."
        )
    if rows[-1].lower().rstrip(":") in ("total", "totals", "grand total", "sum", "mean", "average"):
        file.note(f"the last row, {rows[-1]!r}, was read as data. Remove it if it is a summary.")
    dates = [name for name in features if "-" in name and _DATE.fullmatch(name)]
    if 0 < len(dates) < len(features):
        file.note(
            f"some feature names look like dates ({listing(dates, 3)}): a spreadsheet may have "
            "changed gene symbols such as SEPT2."
        )
