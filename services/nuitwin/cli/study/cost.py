"""``nuitwin study cost``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from nuitwin.cli.study import output
from nuitwin.cli.study.output import JsonFlag, PlotOption, number, print_note, print_table
from nuitwin.cli.study.reliability_inputs import (
    LevelOption,
    SheetOption,
    TableArgument,
    at_place,
    open_table,
    other_columns,
    parse_numbers,
)
from nuitwin.errors import InputError
from nuitwin_models.studies.economics import CostModel


def cost(
    file: TableArgument,
    column: Annotated[
        str | None,
        typer.Option("--cost", metavar="COLUMN", help='Default: the one with "cost" in its name.'),
    ] = None,
    driver: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Default: every column of numbers but the costs."),
    ] = None,
    case: Annotated[
        list[str] | None,
        typer.Option("--at", metavar="DRIVER=VALUE", help="Price a case; give every driver."),
    ] = None,
    level: LevelOption = 0.95,
    sheet: SheetOption = None,
    as_json: JsonFlag = False,
    plot: PlotOption = None,
) -> None:
    """Fit a cost to its drivers by least squares. TABLE has a row for each past job."""
    table = open_table(file, sheet)
    priced = [at for at, name in enumerate(table.header) if "cost" in name.lower()]
    if not column and len(priced) != 1:
        choices = [table.header[at] for at in priced] or table.header
        raise InputError(f"{table.file}: pass --cost with one of: {', '.join(choices)}.")
    target = table.column(column) if column else priced[0]
    columns = other_columns(table, [target, *priced], driver or ())
    drivers = {table.header[at]: [row.number(at) for row in table.rows] for at in columns}
    costs, name = [row.number(target) for row in table.rows], table.header[target]
    point = {table.header[table.column(k)]: v for k, v in parse_numbers("--at", case).items()}
    with at_place(table.file):
        model = CostModel(drivers, costs)
        price = model.predict(point, level) if point else None
    if plot:
        _plot(plot, name, costs, model)
    if as_json:
        keys = ("r_squared", "adjusted_r_squared", "residual_standard_error", "f", "f_p_value")
        fit = {key: getattr(model, key) for key in keys}
        output.print_json({"cost": name, "terms": model.terms, **fit, "prediction": price})
        return
    print_table(
        f"{name}, from {len(costs)} rows",
        ["term", "coefficient", "standard error", "p"],
        [[t.name, t.coefficient, t.standard_error, t.p_value] for t in model.terms],
    )
    print_note(
        f"R² = {model.r_squared:.4f} (adjusted {model.adjusted_r_squared:.4f}), residual standard "
        f"error {number(model.residual_standard_error)}, F = {number(model.f)} "
        f"(p = {number(model.f_p_value, 2)})."
    )
    if price:
        print_note(
            f"The case costs {number(price.cost)}, with a {level:.0%} prediction interval from "
            f"{number(price.low)} to {number(price.high)}."
        )
        for outside in price.outside:
            low, high = model.ranges[outside]
            print_note(f"This extrapolates: {outside} was fitted from {low:g} to {high:g}.")


def _plot(path: Path, name: str, costs: Sequence[float], model: CostModel) -> None:
    with output.plot(path, 6.5, 5) as figure:
        axes = figure.subplots()
        ends = [min(*costs, *model.fitted), max(*costs, *model.fitted)]
        axes.plot(ends, ends, color="#999999", linewidth=1, label="a perfect fit")
        axes.plot(model.fitted, costs, "o", label="rows of the table")
        axes.set(title=output.literal(f"{name}: R² = {model.r_squared:.3f}"))
        axes.set(xlabel="Fitted cost", ylabel="Given cost")
        axes.locator_params(axis="x", nbins=5)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: number(value))
        axes.legend()
