"""Reading a config file."""

import codecs
import re
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from nuitwin.config.fleet import FleetConfig
from nuitwin.config.logs import LogConfig
from nuitwin.config.mqtt import MqttConfig
from nuitwin.config.plant import AssetConfig, require_known
from nuitwin.config.report import ReportConfig
from nuitwin.config.section import Section
from nuitwin.config.service import InfluxConfig, ServiceConfig, WebhookConfig
from nuitwin.config.web import WebConfig
from nuitwin.errors import InputError

BUNDLED = Path(__file__).with_name("generator_module.toml")
FORMAT = 1
MAX_BYTES = 32 * 2**20

Table = dict[str, Any]


class Config(Section):
    format: Literal[1] = 1
    assets: tuple[AssetConfig, ...] = Field(min_length=1)
    mqtt: MqttConfig = MqttConfig()
    service: ServiceConfig = ServiceConfig()
    influx: InfluxConfig | None = None
    webhooks: tuple[WebhookConfig, ...] = ()
    web: WebConfig = WebConfig()
    log: LogConfig = LogConfig()
    fleet: FleetConfig = FleetConfig()
    report: ReportConfig = ReportConfig()

    @model_validator(mode="after")
    def _assets_differ(self) -> Self:
        seen = set()
        for asset in self.assets:
            if asset.key in seen:
                raise ValueError(f"{asset.site}/{asset.id} is listed twice. Rename one.")
            seen.add(asset.key)
        self.web.tolerability.check_outputs(self.assets)
        return self

    def find_asset(self, name: str | None) -> AssetConfig:
        """Return the asset called ``name`` or ``site/name``; with None, the only asset."""
        found = [a for a in self.assets if name in (None, a.id, f"{a.site}/{a.id}")]
        if len(found) == 1:
            return found[0]
        choices = ", ".join(f"{a.site}/{a.id}" for a in (found or self.assets)[:20])
        problem = "More than one asset fits" if found else f'There is no asset "{name}"'
        raise InputError(f"{problem}. Name one of: {choices}.")


def load_config(path: str | Path | None = None) -> Config:
    """Read a config file. With no file, or one that lists no assets, use the bundled module."""
    file = BUNDLED if path is None else Path(path)
    return parse_config(read_config_text(file), file)


def read_config_text(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Check the config file's path.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{file}: over {MAX_BYTES // 2**20} MB. Share settings through [types].")
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{file}, line {line}: not UTF-8. Save the file as UTF-8.") from None
    return re.sub(r"\r\n?", "\n", text)


def parse_config(text: str, file: Path = Path("config")) -> Config:
    """Read a config from TOML text. Relative paths in it start at the folder of ``file``."""
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{file}: not valid TOML: {error}.") from None
    version = document.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{file}: format {version} is newer than this release. Upgrade nuitwin.")
    try:
        expanded = _expand(document, file.parent)
    except ValueError as error:
        raise InputError(f"{file}: {error}") from None
    try:
        return Config.model_validate(expanded, context={"folder": file.parent})
    except ValidationError as error:
        raise InputError(_describe(error, file, expanded)) from None


def _expand(document: Table, folder: Path) -> Table:
    """Fill in each asset from its type and the default site."""
    bundled = tomllib.loads(BUNDLED.read_text(encoding="utf-8"))
    rest = {key: value for key, value in document.items() if key not in ("site", "types")}
    types, assets = document.get("types", {}), document.get("assets", bundled["assets"])
    if not isinstance(types, dict) or not all(isinstance(t, dict) for t in types.values()):
        raise ValueError("write each type as a table, [types.NAME].")
    if not isinstance(assets, list) or not all(isinstance(a, dict) for a in assets):
        raise ValueError("write each asset as [[assets]], with its id inside.")
    types = _merge(bundled["types"], types)
    rest["assets"] = []
    for own in assets:
        asset: Table = {"site": document.get("site", bundled["site"])}
        if "type" in own:
            require_known("type", str(own["type"]), types)
            asset = _merge(asset, types[own["type"]])
        asset = _with_group_defaults(_merge(asset, own))
        if isinstance(asset.get("model"), str) and Path(asset["model"]).suffix:
            asset["model"] = str((folder / asset["model"]).absolute())
        rest["assets"].append(asset)
    return rest


def _with_group_defaults(asset: Table) -> Table:
    """Lay each sensor over its group's ``defaults``. Anything malformed is left to the schema."""
    groups, sensors = asset.get("groups"), asset.get("sensors")
    if not isinstance(groups, dict) or not isinstance(sensors, dict):
        return asset
    groups, sensors = dict(groups), dict(sensors)
    for name, group in groups.items():
        if isinstance(group, dict) and isinstance(group.get("defaults"), dict):
            groups[name] = {key: value for key, value in group.items() if key != "defaults"}
            for member, sensor in sensors.items():
                if isinstance(sensor, dict) and sensor.get("group") == name:
                    sensors[member] = _merge(group["defaults"], sensor)
    return {**asset, "groups": groups, "sensors": sensors}


def _merge(base: Table, changes: Table) -> Table:
    """Lay one table over another. ``false`` in place of a table removes it."""
    merged = dict(base)
    for key, value in changes.items():
        old = merged.get(key)
        if isinstance(old, dict) and value is False:
            del merged[key]
        elif isinstance(old, dict) and isinstance(value, dict) and key not in _REPLACED_WHOLE:
            merged[key] = _merge(old, value)
        else:
            merged[key] = value
    return merged


_REPLACED_WHOLE = ("baseline", "model", "when", "failed")


def _describe(error: ValidationError, file: Path, document: Table) -> str:
    lines: dict[str, str] = {}
    for problem in error.errors():
        place, table, parent = [], document, document
        for step in problem["loc"]:
            if isinstance(table, list) and isinstance(step, int) and step < len(table):
                table = table[step]
                place.append(
                    str(table.get("id", step + 1) if isinstance(table, dict) else step + 1)
                )
            elif isinstance(table, dict) and step in table:
                parent, table = table, table[str(step)]
                place.append(str(step))
        message = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "missing":
            message = f'"{problem["loc"][-1]}" is missing. Add it.'
        elif problem["type"] == "extra_forbidden":
            message = f"there is no such setting. {_respelling(str(problem['loc'][-1]), parent)}"
        elif problem["type"] in ("tuple_type", "list_type") and isinstance(problem["input"], dict):
            message = f"this is a list of tables. Write [[{problem['loc'][-1]}]], in two brackets."
        where = ".".join(place)
        lines.setdefault(where, f"{file}{', ' if where else ''}{where}: {message}")
    return "\n".join(list(lines.values())[:5])


def _respelling(key: str, table: Table) -> str:
    """Suggest a key, from the kinds of table that know most of this one's other keys."""
    kinds = [set(kind.model_fields) for kind in Section.__subclasses__()]
    kinds = [fields for fields in kinds if key not in fields]
    most = max(len(fields & table.keys()) for fields in kinds)
    known = {name for fields in kinds if len(fields & table.keys()) == most for name in fields}
    close = get_close_matches(key, sorted(known), 1, cutoff=0.75)
    return f'Did you mean "{close[0]}"?' if close else "Check its spelling, and its table."
