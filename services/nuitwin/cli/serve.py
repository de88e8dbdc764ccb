"""``nuitwin serve``."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from nuitwin.cli.running import logging_to_stderr, overridden, stop_on_signals
from nuitwin.config import Config, load_config
from nuitwin.config.mqtt import parse_url
from nuitwin.config.service import InfluxConfig, WebhookConfig, origin_of
from nuitwin.errors import InputError

log = logging.getLogger(__name__)


def serve(
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: the bundled generator module.")
    ] = None,
    mqtt: Annotated[
        str | None, typer.Option(metavar="URL", help="Default: an embedded broker, on loopback.")
    ] = None,
    influx: Annotated[
        str | None, typer.Option(metavar="URL", help="Write risk and readings to this InfluxDB.")
    ] = None,
    influx_bucket: Annotated[
        str | None, typer.Option(metavar="NAME", help="In 1.x, the database. Default: nuitwin.")
    ] = None,
    influx_org: Annotated[
        str | None, typer.Option(metavar="NAME", help="For 2.x. Default: nuitwin.")
    ] = None,
    webhook: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="Send alerts here. Repeatable.")
    ] = None,
    alertmanager: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="Send alerts to this Alertmanager.")
    ] = None,
    heartbeat: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="Post here each minute while working.")
    ] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The state folder. Default: nuitwin-state.")
    ] = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Of the page. Default: 127.0.0.1.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65_535, help="Of the page. Default: 8080.")
    ] = None,
    broker_port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65_535, help="Of the embedded broker. Default: 1883."),
    ] = None,
) -> None:
    """Run the twin live, on MQTT, until SIGINT or SIGTERM.

    Flags override the config, except that receivers are added to its own. Secrets come from
    NUITWIN_MQTT_PASSWORD, NUITWIN_INFLUX_TOKEN and NUITWIN_WEBHOOK_SECRET.
    """
    with stop_on_signals() as stop, logging_to_stderr():
        if mqtt is not None:
            parse_url(mqtt)
        given = load_config(config)
        receivers = {"alerts": webhook, "alertmanager": alertmanager, "heartbeat": heartbeat}
        settings = overridden(
            given,
            mqtt=overridden(given.mqtt, url=mqtt),
            service=overridden(given.service, state=state, broker_port=broker_port),
            web=overridden(given.web, host=host, port=port),
            influx=_influx(given, influx, influx_bucket, influx_org),
            webhooks=(*given.webhooks, *_webhooks(receivers)),
        )
        from nuitwin.runtime.live.service import open_service  # Slow, so bad flags fail first.

        with open_service(settings) as service:
            if settings.mqtt.url is None:
                log.info("The embedded broker is for trials: publish to %s.", service.broker_url)
            if not settings.webhooks:
                log.info("No receiver is set, so alerts go only to the page and this log.")
            count, folder = len(settings.assets), settings.service.state
            log.info("Watching %d assets, with state in %s. Page: %s", count, folder, service.url)
            service.run(stop)
            log.info("Stopping.")


def _influx(
    config: Config, url: str | None, bucket: str | None, org: str | None
) -> InfluxConfig | None:
    if url is not None:
        _check("--influx", url)
    elif config.influx is None:
        if bucket or org:
            raise InputError("--influx-bucket and --influx-org need --influx URL.")
        return None
    return overridden(config.influx or InfluxConfig(url=url or ""), url=url, bucket=bucket, org=org)


def _webhooks(urls: dict[str, list[str] | None]) -> list[WebhookConfig]:
    found = []
    for kind, given in urls.items():
        for url in given or ():
            _check("--webhook" if kind == "alerts" else f"--{kind}", url)
            found.append(WebhookConfig.model_validate({"url": url, "kind": kind}))
    return found


def _check(flag: str, url: str) -> None:
    try:
        origin_of(url)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
