"""The config file: the plant and the service around it."""

from nuitwin.config.file import Config, load_config, parse_config
from nuitwin.config.plant import AssetConfig

__all__ = ["AssetConfig", "Config", "load_config", "parse_config"]
