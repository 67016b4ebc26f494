"""Changes to a user's functions, where compiled code would run for ever or differ from Python.

All that is added keeps the line of what it is added to, so that messages have the user's numbers.
"""

import ast
from collections.abc import Iterator
from typing import Any

from gnc.jit import inlined

MAX_TURNS = 1_000_000
"""Of all the loops in one call of a function. That takes milliseconds, which is already longer
than any step of the flight code, and yet is ample for a solver's iterations."""

_OURS = "_coelliptic_"
_COUNT = f"{_OURS}turns += 1\nif {_OURS}turns > {MAX_TURNS}: raise TimeoutError"
_SCOPES = (ast.FunctionDef, ast.Lambda, ast.ClassDef, ast.ListComp, ast.GeneratorExp)


@inlined
def _if_set(is_set: bool, value: Any) -> Any:
    if not is_set:
        raise UnboundLocalError
    return value


HELPERS = {f"{_OURS}if_set": _if_set}
"""What the changed functions need among their globals."""


def _parsed(text: str, at: ast.AST) -> list[Any]:
    tree = ast.parse(text)
    for node in ast.walk(tree):
        ast.copy_location(node, at)
    return tree.body


def _own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """It and all in it, but for the insides of other functions."""
    yield node
    for child in () if isinstance(node, _SCOPES) else ast.iter_child_nodes(node):
        yield from _own_nodes(child)


def _assigned(node: ast.AST) -> set[str]:
    names = (x for x in _own_nodes(node) if isinstance(x, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Store)}


def _maybe_unset(function: ast.FunctionDef) -> set[str]:
    """Its variables that are first set in a branch or a loop. Numba would read zero from those."""
    sure = {x.arg for x in ast.walk(function.args) if isinstance(x, ast.arg)}
    unsure = set[str]()
    for statement in function.body:
        names = _assigned(statement) - sure - unsure
        (unsure if isinstance(statement, ast.If | ast.For | ast.While) else sure).update(names)
    # No statement can follow an assignment that is inside an expression.
    return unsure - {x.target.id for x in ast.walk(function) if isinstance(x, ast.NamedExpr)}


class _Rewriter(ast.NodeTransformer):
    def __init__(self) -> None:
        self._unsure: set[str] | None = None  # None outside any function.

    def _flags(self, names: set[str], is_set: bool, at: ast.AST) -> list[ast.stmt]:
        watched = sorted(names & (self._unsure or set()))
        return _parsed("\n".join(f"{_OURS}has_{name} = {is_set}" for name in watched), at)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        outer, self._unsure = self._unsure, _maybe_unset(node)
        self.generic_visit(node)
        node.body[:0] = _parsed(f"{_OURS}turns = 0", node) + self._flags(self._unsure, False, node)
        self._unsure = outer
        return node

    def _leave(self, node: ast.AST) -> ast.AST:
        return node

    visit_Lambda = visit_ListComp = visit_GeneratorExp = _leave

    def visit_While(self, node: ast.While | ast.For) -> ast.AST:
        self.generic_visit(node)
        if self._unsure is not None:
            names = _assigned(node.target) if isinstance(node, ast.For) else set()
            node.body[:0] = _parsed(_COUNT, node) + self._flags(names, True, node)
        return node

    visit_For = visit_While

    def visit_Assign(self, node: ast.Assign | ast.AnnAssign) -> list[ast.AST]:
        names = _assigned(node) if node.value else set()
        return [self.generic_visit(node), *self._flags(names, True, node)]

    visit_AnnAssign = visit_Assign

    def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.AST]:
        name = getattr(node.target, "id", None)
        check = [self.visit(x) for x in _parsed(name or "", node) if name in (self._unsure or ())]
        return [*check, self.generic_visit(node)]

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if not (isinstance(node.ctx, ast.Load) and node.id in (self._unsure or ())):
            return node
        return _parsed(f"{_OURS}if_set({_OURS}has_{node.id}, {node.id})", node)[0].value

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        """Numba's whole number to a negative power is zero, so such a base becomes a float."""
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow) and not isinstance(node.right, ast.Constant):
            one = ast.copy_location(ast.Constant(1.0), node)
            node.left = ast.copy_location(ast.BinOp(one, ast.Mult(), node.left), node)
        return node


def rewritten(module: ast.Module) -> ast.Module:
    return _Rewriter().visit(module)
