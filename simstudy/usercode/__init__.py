"""Loading a user's function, calling it safely, and noticing that it has changed."""

from simstudy.usercode.code import (
    Code,
    check_options,
    function_name,
    is_reference,
    parameters,
    read_code,
)

__all__ = ["Code", "check_options", "function_name", "is_reference", "parameters", "read_code"]
