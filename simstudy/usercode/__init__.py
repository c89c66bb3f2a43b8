"""A user's function: how it is named, loaded and called, and how a change to it is noticed.

`UserFunction` is the way in. It holds a function's `Code`, which a reader for its language gives,
and its options. `isolation.py` keeps one call from the next, and `supervision.py` runs calls in a
process that may crash or hang.
"""

from simstudy.usercode.code import Code
from simstudy.usercode.function import FunctionReader, UserFunction, read_code
from simstudy.usercode.references import FunctionReference, function_name, names_function

__all__ = [
    "Code",
    "FunctionReader",
    "FunctionReference",
    "UserFunction",
    "function_name",
    "names_function",
    "read_code",
]
