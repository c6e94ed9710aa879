"""A formula as a user writes it. It is parsed, and never run."""

import ast
import re
from collections.abc import Callable
from functools import lru_cache, reduce
from itertools import pairwise

from deterministic.checks import InputError
from deterministic.model.formulas import (
    Formula,
    above,
    at_least,
    constant,
    maximum,
    minimum,
    node,
    share,
)

MAX_LENGTH = 400
MAX_NUMBER = 1e15
_HAS = "a formula has numbers, names, brackets, + - * /, comparisons, min and max"
_UNREADABLE = "the formula cannot be read"
_TOKEN = re.compile(r"([0-9][0-9_]*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|(?P<name>[^\W\d]\w*)")
_Binary = Callable[[Formula, Formula], Formula]
_OPERATORS: dict[type, _Binary] = {
    ast.Add: Formula.__add__,
    ast.Sub: Formula.__sub__,
    ast.Mult: Formula.__mul__,
    ast.Div: share,
    ast.Gt: above,
    ast.GtE: at_least,
    ast.Lt: lambda a, b: above(b, a),
    ast.LtE: lambda a, b: at_least(b, a),
    ast.Eq: lambda a, b: at_least(a, b) * at_least(b, a),
    ast.NotEq: lambda a, b: above(a, b) + above(b, a),
}
_FUNCTIONS: dict[str, _Binary] = {"min": minimum, "max": maximum}


@lru_cache(maxsize=1024)
def parse(text: str) -> Formula:
    """Return a formula whose names are parts of the kind `name`. `text` is one line."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH}")
    # Names are masked, so that Python takes `lambda` and `β` like any other.
    masked = _TOKEN.sub(lambda found: "z" * len(found[0]) if found["name"] else found[0], text)
    if stray := re.search(r"\*\*|//|[^-+*/<>=!(), .0-9_eEz]", masked):
        raise error_at(text, *stray.span(), f"{stray[0]!r} is not allowed; {_HAS}")
    try:
        tree = ast.parse(masked, mode="eval")
    except SyntaxError as error:
        place = error.offset - 1 if error.offset else len(text)
        brackets = text.count("(") != text.count(")")
        why = "the brackets do not match" if brackets else _UNREADABLE
        raise error_at(text, place, place + 1, why) from None
    return _formula(tree.body, text)


def _formula(tree: ast.expr, text: str) -> Formula:
    start, end = tree.col_offset, tree.end_col_offset or len(text)
    match tree:
        case ast.Constant(int() | float() as number):
            if number > MAX_NUMBER:
                raise error_at(text, start, end, f"a number can be at most {MAX_NUMBER:g}")
            return constant(number)
        case ast.Name():
            return node("name", label=text[start:end])
        case ast.UnaryOp(sign, operand):
            own = _formula(operand, text)
            return 0 - own if isinstance(sign, ast.USub) else own
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_formula(left, text), _formula(right, text))
        case ast.Compare(left, ops, others):
            pairs = pairwise([_formula(each, text) for each in (left, *others)])
            holds = (_OPERATORS[type(op)](*pair) for op, pair in zip(ops, pairs, strict=True))
            return reduce(Formula.__mul__, holds)
        case ast.Call(ast.Name() as called, arguments, []):
            name = text[called.col_offset : called.end_col_offset]
            if name not in _FUNCTIONS:
                raise error_at(text, start, start + len(name), f"{name} is no function; {_HAS}")
            if len(arguments) < 2:
                raise error_at(text, start, end, f"{name} needs two arguments or more")
            return reduce(_FUNCTIONS[name], [_formula(each, text) for each in arguments])
    raise error_at(text, start, end, f"{_UNREADABLE}; {_HAS}")


def names_in(text: str) -> dict[str, tuple[int, int]]:
    """Return the names that a formula reads, each with the place where it first stands."""
    found: dict[str, tuple[int, int]] = {}
    for token in _TOKEN.finditer(text):
        if token["name"] and not text[token.end() :].lstrip().startswith("("):
            found.setdefault(token[0], token.span())
    return found


def error_at(text: str, start: int, end: int, why: str) -> InputError:
    """Return an error that points at a place in a formula."""
    marks = " " * start + "^" * max(end - start, 1)
    return InputError(f"{why}, at character {start + 1} of\n    {text}\n    {marks}")
