"""Each format of log, told by its content, as grids of cells."""

from collections.abc import Iterator

from nuitwin.config.logs import LogConfig
from nuitwin.sources.logs.formats import delimited
from nuitwin.sources.logs.grid import Grid
from nuitwin.sources.tables.text import Source
from nuitwin.sources.tables.workbook import is_workbook


def open_grids(source: Source, options: LogConfig) -> Iterator[Grid]:
    if is_workbook(source):
        yield delimited.open_workbook(source, options)
    else:
        yield delimited.open_text(source, options)
