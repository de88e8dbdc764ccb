"""``nuitwin demo``."""

import logging
import math
import socket
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nuitwin.cli.demo_display import Display
from nuitwin.cli.running import logging_to_stderr, overridden, stop_on_signals
from nuitwin.config import load_config
from nuitwin.errors import InputError
from nuitwin.times import parse_duration_s
from nuitwin_sim import Simulation

if TYPE_CHECKING:
    from nuitwin.runtime.demo import Demo

_FRAME_S = 0.1


def demo(
    scenario: Annotated[
        str, typer.Option(metavar="NAME", help="See `nuitwin simulate --list`.")
    ] = "demo",
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65_535, help="Of the page. Default: 8080, if free."),
    ] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the record. Default: throw it away.")
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="Such as 60s. Default: until Ctrl-C.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed, the same readings.")] = 0,
) -> None:
    """Watch a simulated leak, from sensor to alert, in the terminal and on a web page."""
    duration_s = parse_duration_s(duration) if duration else math.inf
    if not duration_s:
        raise InputError("--duration must be above zero, such as 60s.")
    simulation = Simulation(scenario, seed=seed, duration_s=math.inf)
    with stop_on_signals() as stop, logging_to_stderr(logging.WARNING), ExitStack() as stack:
        _say("Starting. The first start compiles the filter, which takes a little while.")
        from nuitwin.runtime.demo import open_demo

        folder = state or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="nuitwin-")))
        bundled = load_config()
        config = overridden(
            bundled,
            service=overridden(bundled.service, state=folder, broker_port=0),
            web=overridden(bundled.web, port=_if_free(bundled.web.port) if port is None else port),
        )
        running = stack.enter_context(open_demo(config, simulation, stop))
        _say(f"Simulated, on gen_a: {simulation.scenario.summary}")
        _say(f"Open {running.service.url} to watch. Ctrl-C stops it.\n")
        _show(running, Display(config.assets[0]), duration_s, stop)
    if state:
        _say(f"The record is in {state}. Try `nuitwin report --state {state}`.")


def _show(running: "Demo", display: Display, duration_s: float, stop: threading.Event) -> None:
    end_s = time.monotonic() + duration_s
    while not stop.wait(_FRAME_S) and time.monotonic() < end_s:
        display.show_status(running.service.backend.status(display.asset.key))
        while not running.received.empty():
            display.show_alert(running.received.get())


def _if_free(port: int) -> int:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return 0
    return port


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
