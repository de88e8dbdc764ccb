"""``nuitwin study reproduce``."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated

import typer

from nuitwin.cli.study.output import JsonFlag, print_json, print_note, print_table
from nuitwin_models.studies import reproduce as studies
from nuitwin_models.studies.reproduce import STUDIES, Check, Status


def reproduce(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[STUDY]...", help=f"Any of {', '.join(STUDIES)}. Default: all."),
    ] = None,
    brief: Annotated[
        bool, typer.Option("--brief", help="List only the figures that do not reproduce.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Recompute every published figure of the source studies.

    An erratum is a figure that the publication's own inputs do not give. A figure is not
    reproducible when its inputs are unpublished. Exit status is 1 if any figure differs from
    what is claimed for it.
    """
    results = {name.lower(): studies.reproduce(name.lower()) for name in names or STUDIES}
    counts = {name: Counter(check.status for check in checks) for name, checks in results.items()}
    listed = {
        name: [check for check in checks if not brief or check.status != Status.REPRODUCES]
        for name, checks in results.items()
    }
    if as_json:
        print_json(
            {
                name: {
                    "citation": studies.citation(name),
                    "counts": {status: counts[name][status] for status in Status},
                    "checks": checks,
                }
                for name, checks in listed.items()
            }
        )
    else:
        for name, checks in listed.items():
            _print_study(studies.citation(name), checks)
        print_table(
            "Figures",
            ["study", *Status],
            [[name, *(count[status] for status in Status)] for name, count in counts.items()],
        )
    if any(count[Status.DIFFERS] for count in counts.values()):
        raise typer.Exit(1)


def _print_study(citation: str, checks: Sequence[Check]) -> None:
    notes = list(dict.fromkeys(check.note for check in checks if check.note))
    rows = [
        [
            check.figure,
            check.published,
            check.ours,
            check.tolerance or None,
            f"{check.status} [{notes.index(check.note) + 1}]" if check.note else check.status,
        ]
        for check in checks
    ]
    print_table(citation, ["figure", "published", "ours", "tolerance", "status"], rows, digits=6)
    for index, note in enumerate(notes, start=1):
        print_note(f"[{index}] {note}")
    print_note("")
