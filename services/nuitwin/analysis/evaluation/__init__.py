"""Scoring alarms and probabilities against what really happened."""

from nuitwin.analysis.evaluation.scores import EventResult, Labels, Score, score
from nuitwin.analysis.evaluation.voting import Voter, count_votes

__all__ = ["EventResult", "Labels", "Score", "Voter", "count_votes", "score"]
