"""Finds the variables that a text may name, as a model's formula or a frame's query does.

patsy and statsmodels look up `spline` among the caller's variables for "y ~ spline(x)", and pandas
looks up `limit` for "x > @limit". No instruction of the calling function names either.
"""

import ast
import re
import warnings

_LONGEST = 2000  # characters; a longer text is no formula


def names_in_calls(text: str) -> set[str]:
    """Return the names after an @, and those of the functions that it calls and their arguments.

    >>> sorted(names_in_calls("y ~ a:b + np.log(x + k)")), names_in_calls("no result (see above)")
    (['k', 'np', 'x'], set())
    """
    names = set(re.findall(r"@(\w+)", text))
    if tree := _parsed(text):
        calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
        return names.union(*map(_names_within, calls))
    # A part of a formula, such as an f-string holds.
    return names | set(re.findall(r"(?<![\w.])(\w+)[(.]", text) if "~" in text else ())


def all_names(text: str) -> set[str]:
    """Return those names, and all others if the text is an expression."""
    tree = _parsed(text)
    return names_in_calls(text) | (_names_within(tree) if tree else set())


def _parsed(text: str) -> ast.AST | None:
    if len(text) > _LONGEST:
        return None
    expression = text.replace("@", "").replace("~", "+").replace(":", "*").strip()
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(expression, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _names_within(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
