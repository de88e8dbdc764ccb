"""How study commands show results: tables, JSON and plots."""

import dataclasses
import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nuitwin.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Save a plot: .png, .svg or .pdf.")
]

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#555555")
_PLOT_FORMATS = (".png", ".svg", ".pdf")
_PIPE_WIDTH = 200
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "font.size": 9.5,
    "grid.color": "#E3E3E3",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "nuitwin",
}


def number(value: float, digits: int = 4) -> str:
    """Write a number to so many significant digits, with an exponent only when it is tiny."""
    if math.isfinite(value) and 10**digits - 1 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def cell(value: object, digits: int = 4) -> str:
    """Write any value as a table shows it."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return number(value, digits)
    if isinstance(value, list | tuple):
        return ", ".join(cell(item, digits) for item in value)
    return str(value)


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 4
) -> None:
    """Print a table and a blank line. Columns of numbers are set to the right."""
    body = [list(row) for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(header):
        numeric = all(isinstance(row[index], int | float | None) for row in body)
        table.add_column(Text(name), justify="right" if numeric else "left", overflow="fold")
    for row in body:
        table.add_row(*(Text(cell(value, digits)) for value in row))
    console = _console()
    if title:
        console.print(Text(title, style="bold"))
    if console.is_terminal:
        console.print(table)
    else:
        for line in console.render_lines(table, pad=False):
            print("".join(segment.text for segment in line).rstrip())
    console.print()


def print_note(text: str) -> None:
    """Print a sentence that belongs to the result."""
    _console().print(Text(text), soft_wrap=not sys.stdout.isatty())


def warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr)


def print_json(result: object) -> None:
    """Print strict JSON. Dataclasses and arrays are unpacked; NaN and infinity become null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


@contextmanager
def plot(path: Path, width: float = 8.0, height: float = 4.5) -> Iterator["Figure"]:
    """Give an empty figure of so many inches in the house style, and save it on leaving."""
    if path.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"{path}: the ending gives a plot's format. Use .png, .svg or .pdf.")
    import matplotlib
    from cycler import cycler
    from matplotlib.figure import Figure

    with matplotlib.rc_context({**_STYLE, "axes.prop_cycle": cycler(color=COLOURS)}):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        figure.savefig(path, dpi=150)
    print(f"Wrote {path}.", file=sys.stderr)


def literal(label: str) -> str:
    """Keep a plot from reading the dollar signs in a user's label as mathematics."""
    return label.replace("$", r"\$")


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH, highlight=False)


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, Enum):
        return _plain(value.value)
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return [_plain(item) for item in sorted(value)]
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
