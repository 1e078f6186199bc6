"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from analysis.files.logs.grid import Grid, cell_text
from analysis.files.logs.limits import MAX_COLUMNS, SHEET_ROWS, Bounds
from analysis.files.logs.options import ReadOptions
from analysis.files.logs.sources.rows import Record, collect, find_header, head_of, header_position
from analysis.files.logs.spelling import listed, printed, shown
from analysis.records.errors import LogError

# A formula with no stored value, in a cell that isn't marked as text, for which "" is a value.
_UNCOMPUTED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*+><f[^<]*+</f>(?:<v ?/>|<v></v>)?</c>')
_STYLES = "xl/styles.xml"
_CHUNK_BYTES = 1 << 22
_CELL = re.compile(rb"<(\w+:)?c[\s/>]")
_END_OF_ROWS = re.compile(rb"\s*</(\w+:)?sheetData>")


def read_workbook(
    data: bytes, archive: zipfile.ZipFile, options: ReadOptions, bounds: Bounds
) -> Grid:
    """The table on the one sheet that looks like a log, or on the sheet that was named."""
    # Slow to import, and most logs aren't workbooks.
    import openpyxl

    bounds.check_unpacked(sum(each.file_size for each in archive.infolist()), allowance=4)
    try:
        uncomputed = _survey(archive, bounds)
        with warnings.catch_warnings(action="ignore"):  # about styles, which hold no data
            load = partial(openpyxl.load_workbook, read_only=True)
            books = [load(io.BytesIO(data), data_only=True)]
            if uncomputed:
                books.append(load(io.BytesIO(data), data_only=False))
            # Whether any format shows 7 as 007. Looking at each cell's would slow every workbook.
            styles = archive.read(_STYLES) if _STYLES in archive.namelist() else b""
            padded = bool(re.search(rb'formatCode="00+"', styles))
            return _read_sheet(books, padded, options, bounds)
    except LogError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise LogError(
            f"The workbook can't be read ({shown(str(error))}). Save it again as xlsx or CSV."
        ) from None


def _survey(archive: zipfile.ZipFile, bounds: Bounds) -> bool:
    """Hold each sheet to the limits before openpyxl, which builds a whole row at a time, sees it.

    Returns whether a formula has no value. Libraries write those, and they would pass for blanks.
    """
    uncomputed = False
    sheets = [each for each in archive.infolist() if each.filename.startswith("xl/worksheets/")]
    for sheet in sheets:
        rows = cells = 0
        for row in _rows_of_xml(archive, sheet, bounds):
            uncomputed = uncomputed or (b"</f>" in row and bool(_UNCOMPUTED.search(row)))
            if values := (row.count(b"v>") + row.count(b"is>")) // 2:
                rows, cells = rows + 1, cells + values
                if rows % 1000 == 0 or values > 1000:
                    bounds.check_shape(rows, cells // rows)
        bounds.check_shape(rows, 0)
    return uncomputed


def _rows_of_xml(
    archive: zipfile.ZipFile, sheet: zipfile.ZipInfo, bounds: Bounds
) -> Iterator[bytes]:
    """A sheet's XML, cut at the end of each row. Tags may have a prefix, as in </x:row>."""
    rest = b""
    with archive.open(sheet) as file:
        # What follows the rows, such as a link for each e-mail address, is not a row.
        while not _END_OF_ROWS.match(rest) and (chunk := file.read(_CHUNK_BYTES)):
            *rows, rest = (rest + chunk).split(b"row>")
            for row in rows if _END_OF_ROWS.match(rest) else (*rows, rest):
                if len(row) > MAX_COLUMNS:
                    cells = sum(1 for _ in islice(_CELL.finditer(row), MAX_COLUMNS + 1))
                    bounds.check_shape(0, cells)
            yield from rows


def _as_shown(cell: Any) -> Any:
    padded = type(cell.value) is int and re.fullmatch("0{2,40}", cell.number_format)
    return str(cell.value).zfill(len(cell.number_format)) if padded else cell.value


def _read_sheet(books: Sequence[Any], padded: bool, options: ReadOptions, bounds: Bounds) -> Grid:
    titles = [sheet.title for sheet in books[0].worksheets]
    heads = {title: head_of(_records(books, title, padded)) for title in titles}
    heads = {title: head for title, head in heads.items() if head}
    if not heads:
        raise LogError("The log is empty: it has not even a header.")
    if options.sheet is not None:
        wanted = options.sheet.strip().casefold()
        titles = [title for title in heads if printed(title).strip().casefold() == wanted]
    else:
        titles = [title for title in heads if find_header(heads[title], options)[1]] or list(heads)
    if len(titles) != 1:
        raise LogError(
            f"The workbook has data on the sheets {listed(list(heads))}. Name the log's with "
            "--sheet."
        )
    head = heads[titles[0]]
    line, names = head[header_position(head, options, "row")]
    # A sheet's cells can't slip into another column, so notes beside the table do no harm.
    body = (each for each in _records(books, titles[0], padded, len(names)) if each[0] > line)
    cells, rows = collect(body, len(names), "row", bounds)
    return Grid(names, cells, rows, escaped=True, sheet=titles[0], other_sheets=len(heads) > 1)


def _records(
    books: Sequence[Any], title: str, padded: bool, width: int | None = None
) -> Iterator[Record]:
    """A sheet's rows. A second book, if any, gives the formulas of cells that have no value."""
    sheets = [book[title] for book in books]
    for sheet in sheets:
        sheet.reset_dimensions()  # some writers declare fewer rows than they wrote
    rows = [sheet.iter_rows(max_col=width, values_only=True) for sheet in sheets]
    if padded:
        rows[0] = (list(map(_as_shown, row)) for row in sheets[0].iter_rows(max_col=width))
    for number, (values, *formulas) in enumerate(zip(*rows, strict=True), start=1):
        if number > SHEET_ROWS:
            raise LogError(
                f"The sheet has a row below row {SHEET_ROWS:,}, which is a sheet's last."
            )
        if formulas:
            values = [f if v is None else v for v, f in zip(values, formulas[0], strict=True)]
        if any(value is not None for value in values):
            yield number, [cell_text(value) for value in values]
