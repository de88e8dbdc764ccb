"""``nuitwin calibrate``."""

import sys
from collections import defaultdict
from pathlib import Path
from typing import Annotated

import typer

from nuitwin.analysis.calibration import Refit, refit, rewrite
from nuitwin.analysis.healthy import Sample, healthy_samples
from nuitwin.cli.config_output import refuse_log, write_config
from nuitwin.cli.healthy_options import Periods, Rows, healthy_part
from nuitwin.cli.log_options import LogFlags, with_log_flags
from nuitwin.cli.study.output import print_table
from nuitwin.config import parse_config
from nuitwin.config.file import BUNDLED, read_config_text
from nuitwin.config.plant import ALL_MODES
from nuitwin.errors import InputError
from nuitwin.sources.logs import read_series


@with_log_flags
def calibrate(
    logs: Annotated[
        list[Path], typer.Option("--from", metavar="LOG", help="The log to learn from. Repeatable.")
    ],
    config: Annotated[
        Path | None, typer.Option(help="The config to refit. Default: the bundled module.")
    ] = None,
    healthy: Periods = None,
    healthy_rows: Rows = None,
    out: Annotated[Path | None, typer.Option(help="Write a new config here.")] = None,
    yes: Annotated[
        bool, typer.Option("--yes", "-y", help="Rewrite the config without asking.")
    ] = False,
    *,
    log_flags: LogFlags,
) -> None:
    """Refit each sensor's baselines and correlation time, show what changed, and then write it.

    Comments and all other settings stay. A config that is replaced is kept beside it, as .bak.
    """
    text = read_config_text(config or BUNDLED)
    loaded = parse_config(text, config or BUNDLED)
    options = log_flags.over(loaded.log)
    part = healthy_part(healthy, healthy_rows, options)
    recording = read_series(logs, options, loaded.assets)
    samples: dict[tuple[str | None, str | None], dict[str, Sample]] = defaultdict(dict)
    for sample in healthy_samples(recording.series, part):
        samples[sample.series.site, sample.series.asset][sample.series.name] = sample
    print(*recording.summary.lines(), sep="\n", file=sys.stderr)

    refits = [refit(asset, samples[asset.key]) for asset in loaded.assets if asset.key in samples]
    for result in refits:
        _show(result)
    if not any(result.sensors for result in refits):
        raise InputError(f"No sensor has enough readings in {part.describe()}. Give a longer part.")

    target = out or config
    asked = out is None and not yes
    if target is None or (asked and not (sys.stdin.isatty() and typer.confirm(f"Write {target}?"))):
        how = "--yes, or --out FILE" if config else "--out FILE"
        print(f"Nothing was written. To keep these figures, pass {how}.")
        return
    refuse_log(target, logs)
    write_config(target, rewrite(text, loaded, refits))
    print(f"Wrote {target}.")
    if config and target.resolve().parent != config.resolve().parent:
        print("Any relative path in it now starts at another folder. Check those.", file=sys.stderr)


def _show(result: Refit) -> None:
    rows = []
    for name, old in result.asset.sensors.items():
        if (new := result.sensors.get(name)) is None:
            continue
        for mode in ALL_MODES if isinstance(new.baseline, dict) else [None]:
            was, now = old.baseline_in(mode or "running"), new.baseline_in(mode or "running")
            if was and now and was != now:
                figures = [
                    _change(getattr(was, f), getattr(now, f)) for f in type(now).model_fields
                ]
                correlation = _change(old.correlation_s, new.correlation_s)
                rows.append([name, mode or "all", *figures, correlation])
    header = ["Sensor", "Mode", "Mean", "Noise", "Wander", "Correlation (s)"]
    print_table(f"{result.asset.site}/{result.asset.id}", header, rows)
    for name, new in result.sensors.items():
        for leader, slope in result.asset.sensors[name].follows.items():
            print(f"{name} follows {leader}: {_change(slope, new.follows[leader])}")
    for name, why in result.left.items():
        print(f"{name} stays as it was: {why}.")


def _change(old: float, new: float) -> str:
    return f"{old:g}" if old == new else f"{old:g} -> {new:g}"
