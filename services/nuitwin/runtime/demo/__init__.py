"""The whole chain in one process: simulator, broker, twin and a receiver of its alerts."""

from nuitwin.runtime.demo.stage import Demo, open_demo

__all__ = ["Demo", "open_demo"]
