"""Declaring a study without importing its computation, which takes seconds to load."""

import ast
from pathlib import Path

# A signature may name these classes. No text stands for them, so any class can take their place.
_PLACEHOLDERS = {"Network": object, "Result": object}


def run_header(path: Path, module: str, name: str) -> None:
    """Runs the function's decorator, signature and docstring, with the statements they need."""
    statements = ast.parse(path.read_bytes()).body
    function = next(s for s in statements if isinstance(s, ast.FunctionDef) and s.name == name)
    function.body, function.returns = function.body[:1], None
    kept: list[ast.stmt] = [function]
    needed = _names(function, ast.Load) - _PLACEHOLDERS.keys()
    for statement in reversed(statements[: statements.index(function)]):
        if isinstance(statement, ast.ImportFrom | ast.Import):
            if needed & {alias.asname or alias.name for alias in statement.names}:
                kept.insert(0, statement)
        elif isinstance(statement, ast.Assign) and needed & _names(statement, ast.Store):
            kept.insert(0, statement)
            needed |= _names(statement, ast.Load) - _PLACEHOLDERS.keys()
    exec(compile(ast.Module(kept, []), path, "exec"), {"__name__": module, **_PLACEHOLDERS})


def _names(tree: ast.AST, use: type[ast.expr_context]) -> set[str]:
    return {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, use)}
