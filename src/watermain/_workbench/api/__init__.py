"""What the page can ask for. Each call takes the bench and named values, and returns JSON."""

from collections.abc import Awaitable, Callable
from inspect import iscoroutinefunction
from typing import Any

from watermain._workbench.api import looking, project, studying

CALLS: dict[str, Callable[..., Awaitable[Any]]] = {
    name: call
    for module in (project, looking, studying)
    for name, call in vars(module).items()
    if iscoroutinefunction(call) and not name.startswith("_")
}
