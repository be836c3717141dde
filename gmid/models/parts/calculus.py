"""Derivatives and integrals of terms, with respect to one of their inputs."""

import functools
import itertools
import math
from collections.abc import Callable

from gmid.spice.terms import Term, Value, apply


class NoRuleError(Exception):
    """An expression that the rules here do not cover."""


def add(*values: Value) -> Value:
    return functools.reduce(lambda a, b: apply("+", a, b), values)


def times(*values: Value) -> Value:
    return functools.reduce(lambda a, b: apply("*", a, b), values)


def minus(left: Value, right: Value) -> Value:
    return apply("-", left, right)


def over(top: Value, bottom: Value) -> Value:
    return apply("/", top, bottom)


def depends_on(value: Value, inputs: tuple[Term, ...]) -> bool:
    @functools.cache
    def depends(one: Value) -> bool:
        return isinstance(one, Term) and (one in inputs or any(map(depends, one.operands)))

    return depends(value)


# Each takes the result and the operand.
_SLOPES: dict[str, Callable[[Value, Value], Value]] = {
    "negative": lambda y, x: -1.0,
    "sqrt": lambda y, x: over(0.5, y),
    "exp": lambda y, x: y,
    "ln": lambda y, x: over(1.0, x),
    "abs": lambda y, x: apply("sgn", x),
    "sinh": lambda y, x: apply("cosh", x),
    "cosh": lambda y, x: apply("sinh", x),
    "tanh": lambda y, x: minus(1.0, times(y, y)),
}
_STEPS = ("sgn", "<", "<=", ">", ">=")


def derivative(value: Value, variable: Term) -> Value:
    @functools.cache
    def slope(term: Value) -> Value:
        if not isinstance(term, Term) or not term.operands:
            return float(term is variable)
        slopes = [slope(operand) for operand in term.operands]
        if term.operation in _STEPS or all(one == 0 for one in slopes):
            return 0.0
        if term.operation in _SLOPES:
            return times(_SLOPES[term.operation](term, term.operands[0]), slopes[0])
        a, b, da, db = term.operands[0], term.operands[-1], slopes[0], slopes[-1]
        match term.operation:
            case "+" | "-":
                return apply(term.operation, da, db)
            case "*":
                return add(times(da, b), times(a, db))
            case "/":
                return over(minus(da, times(term, db)), b)
            case "pow" if db == 0:
                return times(b, apply("pow", a, minus(b, 1.0)), da)
            case "min" | "max":
                return apply("if", apply("<" if term.operation == "min" else ">", a, b), da, db)
            case "if":
                return apply("if", a, slopes[1], db)
        raise NoRuleError(f"has {term.operation} of a voltage, which gmid cannot differentiate")

    return slope(value)


def integral(value: Value, variable: Term) -> Value:
    """From 0 to `variable`, of a sum of polynomials and of tanh of straight lines."""
    if (coefficients := polynomial(value, variable)) is not None:
        total: Value = 0.0
        for power in range(len(coefficients), 0, -1):
            total = times(add(total, over(coefficients[power - 1], float(power))), variable)
        return total
    assert isinstance(value, Term)
    operation, a, b = value.operation, value.operands[0], value.operands[-1]
    if operation in ("+", "-", "negative"):
        return apply(operation, *(integral(operand, variable) for operand in value.operands))
    if operation in ("*", "/") and not depends_on(b, (variable,)):
        return apply(operation, integral(a, variable), b)
    if operation == "*" and not depends_on(a, (variable,)):
        return times(a, integral(b, variable))
    if operation == "tanh" and len(line := polynomial(a, variable) or []) == 2:
        return over(minus(_ln_cosh(a), _ln_cosh(line[0])), line[1])
    raise NoRuleError(f"has {operation} of a voltage, which gmid cannot integrate to a charge")


def _ln_cosh(x: Value) -> Value:
    """In a form that cannot overflow."""
    size = apply("abs", x)
    return add(size, apply("ln", add(1.0, apply("exp", times(-2.0, size)))), -math.log(2))


def polynomial(value: Value, variable: Term) -> list[Value] | None:
    """Its coefficients from the constant up, or None if it is no polynomial."""
    if not isinstance(value, Term) or not depends_on(value, (variable,)):
        return [value]
    if value is variable:
        return [0.0, 1.0]
    a, b = (polynomial(value.operands[end], variable) for end in (0, -1))
    if a is None or b is None:
        return None
    match value.operation:
        case "negative":
            return [apply("negative", one) for one in a]
        case "+" | "-":
            pairs = itertools.zip_longest(a, b, fillvalue=0.0)
            return [apply(value.operation, *pair) for pair in pairs]
        case "/" if len(b) == 1:
            return [over(one, b[0]) for one in a]
        case "*":
            product: list[Value] = [0.0] * (len(a) + len(b) - 1)
            for (i, left), (j, right) in itertools.product(enumerate(a), enumerate(b)):
                product[i + j] = add(product[i + j], times(left, right))
            return product
    return None
