"""From MQTT messages to readings."""

from nuitwin.sources.codecs.decoder import Decoded, Decoder

__all__ = ["Decoded", "Decoder"]
