"""The pointwise operations in C."""

from collections.abc import Mapping

from ..program import Value
from .code import Code, literal

VECTOR_OPERATIONS = {"add", "sub", "mul", "div", "max", "min", "abs", "sqrt", "tanh"}  # macros of vectors.h
_SCALAR_ONLY = {
    **{name: f"{name}f({{}})" for name in ("ceil", "cos", "erf", "exp", "floor", "log", "log1p", "sin")},
    "pow": "powf({}, {})",
    "sigmoid": "1.0f / (1.0f + expf(0.0f - {}))",
    "sign": "{0} > 0.0f ? 1.0f : {0} < 0.0f ? -1.0f : {0}",
    "where": "{} != 0.0f ? {} : {}",
    **{
        name: f"{condition} ? 1.0f : 0.0f"
        for name, condition in {
            "and": "{} != 0.0f && {} != 0.0f",
            "or": "{} != 0.0f || {} != 0.0f",
            "not": "{} == 0.0f",
            "equal": "{0} <= {1} && {0} >= {1}",  # compilers warn of `x == x`, which finds a NaN
            "greater": "{} > {}",
            "greaterorequal": "{} >= {}",
            "less": "{} < {}",
            "lessorequal": "{} <= {}",
        }.items()
    },
}


def splat(family: str, number: str) -> str:
    return number if family == "S" else f"V_SPLAT({number})"


def type_of(family: str) -> str:
    return "float" if family == "S" else "vector"


def write_formula(code: Code, family: str, formula: Value, loads: Mapping[Value, str]) -> str:
    """Write a line for each term, and return the name of the last. `loads` reads the terms in memory."""
    names: dict[Value, str] = {}
    for term in formula.terms():
        operands = [
            names[each] if isinstance(each, Value) else splat(family, literal(each)) for each in term.operands
        ]
        if term in loads:
            text = loads[term]
        elif term.operation in VECTOR_OPERATIONS:
            text = f"{family}_{term.operation.upper()}({', '.join(operands)})"
        else:
            text = _SCALAR_ONLY[term.operation].format(*operands)
        names[term] = f"t{len(names)}"
        code.line(f"const {type_of(family)} {names[term]} = {text};")
    return names[formula]
