"""Reads a spreadsheet's workbook, whose sheets are taken as the files of a folder are."""

import csv
import io
from functools import partial
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook

from flock.tracks.readers.folder import read_together
from flock.tracks.readers.options import ReadOptions
from flock.tracks.readers.rows import Progress, Rows
from flock.tracks.readers.text import rows_of_text


def _read_sheet(book: CalamineWorkbook, name: str, options: ReadOptions) -> Rows:
    text = io.StringIO()
    cells = book.get_sheet_by_name(name, load_merged_cells=False).to_python()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(cells)
    return rows_of_text(f"{name}.tsv", text.getvalue(), options, lambda _: None)


def read(path: Path, options: ReadOptions, progress: Progress) -> Rows:
    """Read the values in a workbook. Its formulas and macros are not run."""
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        readers = {name: partial(_read_sheet, book, name, options) for name in book.sheet_names}
        return read_together(readers, options, progress)
    except CalamineError as error:
        raise ValueError(str(error)) from None
