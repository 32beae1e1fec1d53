"""The option by which every command that reads the user's text is told its encoding."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any

import watermain as wm
from watermain._cli.options import option
from watermain._cli.running import worded_errors

_Encoding = Annotated[
    str | None,
    option("Of the input files, such as cp1250 or gbk; by default UTF-8, or else cp1252.", "NAME"),
]


def reads_text(function: Callable[..., None]) -> Callable[..., None]:
    """The command with `--encoding`, which holds for all that it reads."""

    @wraps(function)
    def command(encoding: str | None = None, **given: Any) -> None:
        with ExitStack() as stack:
            if encoding is not None:
                with worded_errors():
                    stack.enter_context(wm.text_encoding(encoding))
            function(**given)

    own = signature(function)
    added = Parameter("encoding", Parameter.KEYWORD_ONLY, default=None, annotation=_Encoding)
    command.__dict__["__signature__"] = own.replace(parameters=[*own.parameters.values(), added])
    command.__annotations__ = function.__annotations__ | {"encoding": _Encoding}
    return command
