"""MathOpt, made safe for threads that build models at the same time. Import it from here."""

from enum import Enum

from ortools.math_opt.elemental.python import cpp_elemental, enums
from ortools.math_opt.python import mathopt

__all__ = ["mathopt"]


def _fill_enum_cache() -> None:
    """Its bindings cache an enum on first use, and another thread can meet the half-made entry."""
    elemental = cpp_elemental.CppElemental()
    for kind in vars(enums).values():
        for member in kind if isinstance(kind, type) and issubclass(kind, Enum) else ():
            if kind is enums.ElementType:
                elemental.get_num_elements(member)
            else:
                elemental.get_attr_num_non_defaults(member)


_fill_enum_cache()
