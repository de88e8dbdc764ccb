"""A broker inside this process, for the demo. It forgets whatever is not delivered at once."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress

from nuitwin.errors import InputError

__all__ = ["embedded_broker"]

_HOST = "127.0.0.1"

_Running = tuple[asyncio.AbstractEventLoop, asyncio.Event]


@contextmanager
def embedded_broker(port: int = 0) -> Iterator[str]:
    """Run an MQTT 3.1.1 broker on loopback, and give its URL. Port 0 takes any free port."""
    port = _claim(port)
    for name in ("amqtt", "transitions"):  # They log every client that leaves as a warning.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    started: Future[_Running] = Future()
    thread = threading.Thread(
        target=lambda: asyncio.run(_serve(port, started)), name="broker", daemon=True
    )
    thread.start()
    loop, stop = started.result()
    try:
        yield f"mqtt://{_HOST}:{port}"
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join(5)


def _claim(port: int) -> int:
    try:
        with socket.create_server((_HOST, port)) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError):
        raise InputError(f"The broker cannot listen on port {port}. Choose another.") from None


async def _serve(port: int, started: Future[_Running]) -> None:
    try:
        from amqtt.broker import Broker

        anyone = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        listener = {"type": "tcp", "bind": f"{_HOST}:{port}"}
        broker = Broker({"listeners": {"default": listener}, "plugins": anyone})
        await broker.start()
    except Exception as error:
        started.set_exception(error)
        return
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    # A client that leaves mid-delivery fails a task that amqtt never awaits.
    loop.set_exception_handler(lambda *_: None)
    started.set_result((loop, stop))
    await stop.wait()
    with suppress(TimeoutError):
        await asyncio.wait_for(broker.shutdown(), 2)
