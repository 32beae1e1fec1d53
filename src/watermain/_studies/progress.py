"""Telling whoever listens how far a study has come."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar

# Called with a task's name, the work done and the work in all.
progress_listener: ContextVar[Callable[[str, float, float], None]] = ContextVar(
    "progress_listener", default=lambda task, done, total: None
)
