"""What the Asset Integrity Case needs beyond the twin."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from nuitwin.config.plant import Name, NonNegative, Positive, require_known
from nuitwin.config.section import Section

LIVE_CRITERIA = ("now", "peak")
"""The work list's criteria that come from the twin. Any other is scored in the config."""


class WorkItem(Section):
    """What to do about one node of the model, and how it scores from 0 to 5 (the most urgent)."""

    task: str = ""
    scores: dict[Name, Annotated[float, Field(ge=0, le=5)]] = {}


class ReportConfig(Section):
    """The ``[report]`` table."""

    installation: str = ""
    duty_holder: str = ""
    currency: str = "GBP"
    costs: dict[Name, NonNegative] = {}  # What it would cost, by output, if it came true.
    loss_limit: Positive | None = None  # An expected loss above this calls for a review.
    weights: dict[Name, NonNegative] = {"now": 0.4, "peak": 0.3, "severity": 0.3}
    work: dict[Name, WorkItem] = {}  # By node.

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not any(self.weights.values()):
            raise ValueError("weights: give at least one criterion a weight above 0.")
        if self.loss_limit and not self.costs:
            raise ValueError("loss_limit needs costs.")
        for item in self.work.values():
            for name in item.scores:
                require_known(
                    "criterion", name, (w for w in self.weights if w not in LIVE_CRITERIA)
                )
        return self
