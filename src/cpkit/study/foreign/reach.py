"""The statements of a Python file that one of its functions depends on.

A study's generator, measures and figures may share a file, and an edit of a figure must not refit
anything. Where in doubt, a statement counts.
"""

import ast
from collections.abc import Iterator

# With these, code can reach a name that it does not spell out.
_UNTRACEABLE = {"globals", "eval", "exec", "vars", "__name__", "__file__", "__import__"}
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


def _names_in(node: ast.AST) -> set[str]:
    return {inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name)}


def _bound(statement: ast.stmt) -> set[str] | None:
    """Return the names that a statement defines, or None if it may do more than that."""
    if isinstance(statement, _DEFINITIONS):
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        names = {alias.asname or alias.name.partition(".")[0] for alias in statement.names}
        return None if "*" in names else names
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        if all(isinstance(target, ast.Name) for target in targets):
            return set().union(*map(_names_in, targets))
    return None


def _calls_on_import(statement: ast.stmt) -> bool:
    """Tell whether importing the file calls something here, which could change any state."""
    parts: list[ast.AST] = [statement]
    if isinstance(statement, _DEFINITIONS):
        if statement.decorator_list or isinstance(statement, ast.ClassDef):
            return True
        parts = [statement.args]
    return any(isinstance(node, ast.Call) for part in parts for node in ast.walk(part))


def _is_idle(statement: ast.stmt) -> bool:
    """Tell a docstring, or the block that runs only in a script."""
    if isinstance(statement, ast.If) and not statement.orelse:
        return ast.unparse(statement.test) == "__name__ == '__main__'"
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def reached(tree: ast.Module, name: str) -> list[ast.stmt]:
    """Return the top-level statements behind a name, and those that act when they are imported."""
    statements = [statement for statement in tree.body if not _is_idle(statement)]
    counted = {s for s in statements if _bound(s) is None or _calls_on_import(s)}
    names = {name}
    while True:
        names = names.union(*map(_names_in, counted))
        further = {s for s in statements if names & (_bound(s) or set())} - counted
        if not further:
            break
        counted |= further
    is_defined = any(name in (_bound(statement) or ()) for statement in counted)
    if names & _UNTRACEABLE or not is_defined:
        return statements
    return [statement for statement in statements if statement in counted]


def text_of(source: bytes, statements: list[ast.stmt]) -> Iterator[bytes]:
    """Yield the statements as they are written, which is the same on any version of Python."""
    lines = source.splitlines()
    for statement in statements:
        first = min(own.lineno for own in (statement, *getattr(statement, "decorator_list", ())))
        yield from lines[first - 1 : statement.end_lineno]
