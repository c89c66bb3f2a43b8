"""Read numbers and formulas as people write them. A formula is parsed, and never run as code."""

import ast
import math
import operator
import re
from collections.abc import Callable

from simstudy.errors import InputError, unknown_name

MAX_LENGTH = 200
NAMED = {
    "nlogn": "max(1000, floor(n * log(n)))",
    "n2logn": "max(1000, floor(0.1 * n^2 * log(n)))",
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "sqrt": math.sqrt,
    "log": math.log,
    "ln": math.log,
    "log2": math.log2,
    "log10": math.log10,
    "exp": math.exp,
    "floor": math.floor,
    "ceil": math.ceil,
    "round": round,
    "min": min,
    "max": max,
}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_IMPLIED_PRODUCT = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+) *(?=[nb]\b)")
_ALPHABET = re.compile(r"[a-z0-9_.+\-*/(), ]+")


def evaluate(formula: str | float, **variables: float) -> float:
    """Return the finite value of a number or formula.

    >>> evaluate("20,000"), evaluate("1/4"), evaluate("0.1n", n=50), evaluate("nlogn", n=5000)
    (20000.0, 0.25, 5.0, 42585.0)
    """
    text = str(formula).strip().lower()
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have at most {MAX_LENGTH} characters")
    text = NAMED.get(re.sub(r"[ _]", "", text), text)
    if _GROUPED.fullmatch(text):
        text = text.replace(",", "")
    if re.fullmatch(r"[+-]?\d+,\d+", text):
        raise InputError(f"{text!r} has a decimal comma; write {text.replace(',', '.')}")
    text = _IMPLIED_PRODUCT.sub(r"\1*", text).replace("^", "**")
    try:
        if not _ALPHABET.fullmatch(text) or re.search(r"(?<!\w)[\d.]+(?!e)[a-z]", text):
            raise SyntaxError
        value = _value(ast.parse(text, mode="eval").body, {"pi": math.pi, **variables})
        if not math.isfinite(value):
            raise OverflowError
    except InputError:
        raise
    except (SyntaxError, TypeError):
        example = "a formula such as n^(1/2) or 0.1*n" if variables else "a fraction such as 1/3"
        raise InputError(f"cannot read {formula!r}; write a number, or {example}") from None
    except OverflowError:
        raise InputError(f"{formula!r} is too large to compute") from None
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{formula!r} has no value: it divides by 0 or leaves a domain") from None
    return value


def size(formula: str | float, **variables: float) -> int:
    """Return a whole number as it is, or a formula's value rounded to the nearest one."""
    value = evaluate(formula, **variables)
    if is_number(formula) and not value.is_integer():
        share = f"; for a share of the sample write {formula}*n" if 0 < value < 1 else ""
        raise InputError(f"{formula} is not a whole number{share}")
    return round(value)


def is_number(formula: str | float) -> bool:
    return bool(re.fullmatch(r"[+-]?[\d.][\d.,_]*(e[+-]?\d+)?", str(formula).strip().lower()))


def _value(node: ast.expr, names: dict[str, float]) -> float:
    """Return the value of a parsed formula, in floats, so that 9^9^9 overflows at once."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name) if name in names:
            return float(names[name])
        case ast.Name(id=name):
            raise InputError(f"{name!r} is not a number, and only {', '.join(names)} may be named")
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left, names), _value(right, names))
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(operand, names))
        case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
            if name not in _FUNCTIONS:
                raise InputError(unknown_name("function", name, _FUNCTIONS))
            return float(_FUNCTIONS[name](*(_value(arg, names) for arg in args)))
    raise SyntaxError
