"""What the page can ask for. Each call takes the bench and named values, and returns JSON."""

from collections.abc import Awaitable, Callable
from inspect import iscoroutinefunction
from types import ModuleType
from typing import Any

from watermain._workbench.api import editing, looking, project, proposals, studying, tables


def _calls(*modules: ModuleType) -> dict[str, Callable[..., Awaitable[Any]]]:
    return {
        name: call
        for module in modules
        for name, call in vars(module).items()
        if iscoroutinefunction(call) and not name.startswith("_")
    }


CALLS = _calls(project, editing, looking, tables, studying, proposals)
# These are refused to a page that shows an outdated model, and are announced to all pages.
CHANGING = {*_calls(project, editing), "accept", "run", "forget", "try_works"}
