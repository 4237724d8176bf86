"""Lets the constraints that a linear and a CP-SAT model share be written once."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple


class Modeller(NamedTuple):
    """The few calls in which MathOpt and CP-SAT differ."""

    model: Any
    integer: Callable[[int, int, str], Any]
    # Whole at some optimum anyway, so a MIP solver is spared branching on it.
    amount: Callable[[float, float, str], Any]
    require: Callable[[Any, str], object]
    total: Callable[[Iterable[Any]], Any]

    @classmethod
    def of_mathopt(cls, name: str) -> "Modeller":
        from steelcp.backends.math_opt import mathopt

        model = mathopt.Model(name=name)
        return cls(
            model,
            lambda least, most, name: model.add_integer_variable(lb=least, ub=most, name=name),
            lambda least, most, name: model.add_variable(lb=least, ub=most, name=name),
            lambda rule, name: model.add_linear_constraint(rule, name=name),
            mathopt.fast_sum,
        )

    @classmethod
    def of_cp_sat(cls) -> "Modeller":
        from ortools.sat.python import cp_model

        model = cp_model.CpModel()
        return cls(
            model,
            model.new_int_var,
            model.new_int_var,
            lambda rule, name: model.add(rule).with_name(name),
            lambda terms: cp_model.LinearExpr.sum(list(terms)),
        )

    def flag(self, name: str) -> Any:
        return self.integer(0, 1, name)
