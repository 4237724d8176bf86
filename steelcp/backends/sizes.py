"""How large a model is."""

from typing import Any


def model_size(model: Any) -> tuple[int, int] | None:
    """Its variables and constraints. A MiniZinc model has neither until it is flattened."""
    if hasattr(model, "get_num_variables"):
        return model.get_num_variables(), model.get_num_linear_constraints()
    if hasattr(model, "proto"):
        return len(model.proto.variables), len(model.proto.constraints)
    if hasattr(model, "row_lower"):
        return len(model.cost), len(model.row_lower)
    return None
