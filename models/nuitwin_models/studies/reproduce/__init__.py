"""Recompute the figures of the source studies from their bundled inputs.

Each study is a module here, with a ``CITATION`` and a ``checks()`` that yields `Check` records.
"""

from importlib import import_module
from types import ModuleType

from nuitwin_models.errors import ModelError
from nuitwin_models.studies.reproduce.check import Check, Status

__all__ = ["STUDIES", "Check", "Status", "citation", "reproduce"]

STUDIES = ("loughney", "sarwar", "babaleye", "okoro")


def reproduce(study: str) -> list[Check]:
    """Return every published figure of a study beside the one computed here."""
    return list(_module(study).checks())


def citation(study: str) -> str:
    return str(_module(study).CITATION)


def _module(study: str) -> ModuleType:
    if study not in STUDIES:
        raise ModelError(f'There is no study "{study}". Choose from {", ".join(STUDIES)}.')
    return import_module(f"{__name__}.{study}")
