"""The present state of every asset, worked out once however many browsers are watching."""

import threading
import time

from nuitwin.config import AssetConfig, Config
from nuitwin.times import SECOND_US
from nuitwin.twin.actions import Action
from nuitwin.twin.results import Status
from nuitwin.web import views
from nuitwin.web.backend import AssetKey, Backend
from nuitwin.web.schemas import AssetDetail, AssetSummary, Frame, HealthView

_FRESH_S = 0.5


class Feed:
    """Browsers pull from it at their own pace. The twins push nothing, so cannot be held up."""

    def __init__(self, config: Config, backend: Backend) -> None:
        self.config = config
        self.backend = backend
        self.assets = {asset.key: asset for asset in config.assets}
        self.closed = False
        self._limits = {
            key: {name: config.web.tolerability.limits(asset, name) for name in asset.output_names}
            for key, asset in self.assets.items()
        }
        self._lock = threading.Lock()
        self._submitted: dict[AssetKey, list[Action]] = {key: [] for key in self.assets}
        self._summaries: list[AssetSummary] = []
        self._expires_s = 0.0

    def summaries(self) -> list[AssetSummary]:
        """Return every asset, worst first."""
        with self._lock:
            if time.monotonic() >= self._expires_s:
                found = [self._summary(a, self.backend.status(a.key)) for a in self.config.assets]
                self._summaries = sorted(found, key=views.worst_first)
                self._expires_s = time.monotonic() + _FRESH_S
            return self._summaries

    def detail(self, asset: AssetConfig) -> AssetDetail:
        status = self.backend.status(asset.key)
        with self._lock:
            summary = self._summary(asset, status)
        return views.detail(asset, status, summary)

    def health(self) -> HealthView:
        health = self.backend.health()
        return HealthView(ok=health.ok, problems=health.problems, details=dict(health.details))

    def frame(self, asset: AssetConfig | None) -> Frame:
        return Frame(
            assets=self.summaries(),
            detail=self.detail(asset) if asset else None,
            health=self.health(),
            time=self.backend.now_us(),
        )

    def submit(self, asset: AssetConfig, action: Action) -> None:
        self.backend.submit(asset.key, action)
        with self._lock:
            self._submitted[asset.key].append(action)
            self._expires_s = 0

    def close(self) -> None:
        self.closed = True

    def _summary(self, asset: AssetConfig, status: Status) -> AssetSummary:
        closed_us = status.time_us or 0
        pending = [action for action in self._submitted[asset.key] if action.time_us > closed_us]
        self._submitted[asset.key] = pending
        allowed_s = asset.slice_s + self.config.service.grace_s + self.config.web.stale_s
        stale = self.backend.now_us() - closed_us > allowed_s * SECOND_US
        return views.summarise(asset, status, self._limits[asset.key], stale, pending)
