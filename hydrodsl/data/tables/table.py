"""A sheet with its header found, and the messages that point into it."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import zip_longest

from hydrodsl.data.options import Options
from hydrodsl.data.tables.delimited import rejoin_timestamps
from hydrodsl.data.tables.headers import filled_width, header_names, is_text, likeliest_header, row_naming
from hydrodsl.data.tables.listings import is_comment, listed_range
from hydrodsl.data.tables.margins import is_formats, is_series_comment, series_range
from hydrodsl.data.tables.sheets import Sheet, check_size
from hydrodsl.data.words import TIME_WORDS, first_few, folded, keyword, loose, quoted
from hydrodsl.language.diagnostics import Diagnostic, ModelError, Span, did_you_mean, error
from hydrodsl.language.tabular.names import likeness
from hydrodsl.language.tabular.rows import Absent
from hydrodsl.wording import counted

_MOST_MISFITS = 1000  # beyond a quarter of the rows, or so many, the fault is the table's and not a row's


@dataclass(frozen=True, eq=False)
class Table:
    """Rows count from 0 over the data alone."""

    sheet: Sheet
    header: int | None  # position in the sheet
    names: list[str]
    rows: list[list[str]] = field(default_factory=list)  # each as wide as `names`
    positions: list[int] = field(default_factory=list)  # of each row in the sheet
    warnings: list[Diagnostic] = field(default_factory=list)
    whole: Table | None = None  # of which `where` kept these rows
    aliases: dict[int, str] = field(default_factory=dict)  # names of time columns, from a row below the header
    units: dict[int, str] = field(default_factory=dict)  # from such a row
    misfits: dict[int, ModelError] = field(default_factory=dict)  # by position: rows with too many or too few cells

    @property
    def file(self) -> str:
        return self.sheet.file

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def label(self, column: int) -> str:
        name = self.aliases.get(column, self.names[column])
        return quoted(name) if name else f"column {column + 1}"

    def number(self, row: int) -> int:
        return self.sheet.numbers[self.positions[row]]

    def span(self, row: int, column: int = 0) -> Span:
        return self.sheet.span(self.positions[row], column)

    def header_span(self, column: int = 0) -> Span:
        return self.sheet.span(self.header or 0, column)

    def index(self, name: str) -> int:
        """The column of this name: spelled the same if there is one, or else the same but for case and spaces."""
        wanted = loose(name)
        found = [index for index, known in enumerate(self.names) if known == name]
        found = found or [index for index, known in enumerate(self.names) if loose(known) == wanted]
        if not found and name.isidentifier():
            found = [index for index, known in enumerate(self.names) if known and likeness(known) == likeness(name)]
        found = found or [index for index, known in self.aliases.items() if loose(known) == wanted]
        if not found and name.isascii() and name.isdecimal() and len(name) < 7:
            found = [index for index, known in enumerate(self.names) if not known and index + 1 == int(name)]
        if len(found) > 1:
            message = f"{self.file} has {len(found)} columns named {quoted(name)}"
            raise error("data-column", message, self.header_span(found[1]), "give each column a name of its own")
        if not found:
            mend = did_you_mean(name, (known[:60] for known in self.names if known), otherwise="its columns are")
            wrong_row = "if this is not the header, or is split wrongly, give `header = ROW` or `separator`"
            message = f"{self.file} has no column {quoted(name)}"
            raise Absent(Diagnostic("data-column", message, self.header_span(), mend, ((wrong_row, None),)))
        return found[0]


def choose_sheet(sheets: list[Sheet], wanted: str | None, column: str | None, file: str) -> Sheet:
    """The sheet that was named, the only one in use, or the only one with the column."""
    if wanted is not None:
        named = [sheet for sheet in sheets if sheet.name is not None and folded(sheet.name) == folded(wanted)]
        if not named:
            mend = did_you_mean(wanted, (sheet.name for sheet in sheets if sheet.name)) or "remove `sheet`"
            raise error("data-sheet", f"{file} has no sheet {quoted(wanted)}", help=mend)
        sheets = named
    used = [sheet for sheet in sheets if sheet.rows]
    if not used:
        raise error("data-empty", f"{file} is empty" if wanted is None else f"sheet {quoted(wanted)} is empty")
    if len(used) > 1 and column is not None:
        used = [sheet for sheet in used if row_naming(sheet.rows, column) is not None] or used
    if len(used) > 1:
        names = first_few([quoted(sheet.name or "") for sheet in used[:5]], len(used))
        mend = f'choose one, as in `sheet = "{used[0].name}"`'
        raise error("data-sheet", f"{file} has several sheets that might hold the table: {names}", help=mend)
    return used[0]


def find_header(sheet: Sheet, given: int | None, column: str | None) -> int | None:
    """The header's position in the sheet; None where the model says that there is none."""
    if given == 0:
        return None
    if given is not None:
        if given not in sheet.numbers:
            raise error("data-header", f"row {given} of {sheet.file} is empty", help="`header` counts rows from 1")
        return sheet.numbers.index(given)
    found = None if column is None else row_naming(sheet.rows, column)
    if found is None and (found := likeliest_header(sheet.rows)) is None:
        mend = 'add a row of names, or give `header = false` and call the columns "1", "2", ...'
        raise error("data-header", f"{sheet.file} has no header above its data", sheet.span(0), mend)
    return found


def table_of(sheet: Sheet, header: int | None, wanted: str | None, options: Options, *, listing: bool) -> Table:
    depth = options.header_rows or 1
    if header is None:
        width = max(map(filled_width, sheet.rows))
        names = [str(number) for number in range(1, width + 1)]
    else:
        names = header_names(sheet.rows[header])
        if depth > 1:
            lowest = sheet.rows[min(header + depth, len(sheet.rows)) - 1]
            names = [below or above for above, below in zip_longest(names, lowest, fillvalue="")]
        names = names[1:] if _by_spaces(sheet) and not names[0] and sheet.rows[header][0] else names
        names = names[: filled_width(names)] or [""]
    table = Table(sheet, header, names)
    if wanted is not None:
        table.index(wanted)  # a wrong name or header is the cause of whatever else would be found
    positions = _data_positions(table, depth, listing)
    if not positions:
        raise error("data-empty", f"{sheet.file} has no data below its header", table.header_span())
    check_size(sheet.file, len(positions), len(positions) * len(names))
    for position in positions:
        cells = sheet.rows[position]
        if options.ragged and len(cells) < len(names):
            cells = cells + [""] * (len(names) - len(cells))
        try:
            table.rows.append(cells if len(cells) == len(names) else _fitted(table, position))
        except ModelError as failure:
            table.misfits[position] = failure
            if listing or len(table.misfits) > min(_MOST_MISFITS, len(positions) // 4):
                raise next(iter(table.misfits.values())) from None
            table.rows.append((cells + [""] * len(names))[: len(names)])
    table.positions.extend(positions)
    return table


def _by_spaces(sheet: Sheet) -> bool:
    return sheet.separator in (" ", "  ")


def _data_positions(table: Table, depth: int, listing: bool) -> list[int]:
    """The rows below the header, less comments, repeats of the header, a row of units, and closing notes or totals."""
    rows = table.sheet.rows
    header = None if table.header is None else rows[table.header]
    if header and not any(map(is_text, header)):
        header = None  # a row of data may equal a header of numbers
    below = range(0 if table.header is None else table.header + depth, len(rows))
    comments = is_comment if listing else is_series_comment
    positions = [position for position in below if rows[position] != header and not comments(rows[position])]
    first, end = listed_range(table.sheet, positions) if listing else series_range(rows, table.names, positions)
    above = [position for position in positions[:first] if not is_formats(rows[position])]
    for index, cell in (placed for position in above for placed in enumerate(rows[position][: len(table.names)])):
        if keyword(cell) in TIME_WORDS and keyword(table.names[index]) not in TIME_WORDS:
            table.aliases[index] = cell
        elif cell:
            table.units[index] = cell
    above = [
        position
        for position in above
        if not set(filter(None, rows[position])) <= set(table.aliases.values()) or not table.aliases
    ]
    if skipped := above + positions[end:]:
        numbers = first_few([str(table.sheet.numbers[position]) for position in skipped[:5]], len(skipped))
        message = f"left out {counted(len(skipped), 'row')} of notes or totals in {table.file}: row {numbers}"
        table.warnings.append(Diagnostic("data-skipped", message, table.sheet.span(skipped[0]), severity="warning"))
    return positions[first:end]


def _fitted(table: Table, position: int) -> list[str]:
    """A row of another length than the header, if it is sure which cell belongs to which column."""
    sheet, width = table.sheet, len(table.names)
    cells = sheet.rows[position]
    if sheet.separator is None:
        return (cells + [""] * width)[:width]
    if _by_spaces(sheet):
        cells = rejoin_timestamps(cells, width)
    header_length = width if table.header is None or _by_spaces(sheet) else len(sheet.rows[table.header])
    split_number = sheet.separator == "," and len(cells) > width and cells[width][:1].isdigit()
    if len(cells) >= width and filled_width(cells) <= header_length and not split_number:
        return cells[:width]
    mend = "give the row one cell for each column, with NA for a missing value; or name the `separator`"
    if len(cells) < width:
        mend += "; `ragged = true` takes cells that a row lacks at its end as empty"
    if split_number:
        mend = "if the numbers have commas in them, put them in quotes or save the file with semicolons"
    count = len(cells) if len(cells) < width else filled_width(cells)
    message = f"this row has {counted(count, 'cell')}, but the table has {counted(width, 'column')}"
    raise error("data-row", message, sheet.span(position, min(width, len(cells) - 1)), mend)
