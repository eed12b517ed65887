"""Whether a problem is known to be convex, so that a local answer is a global one."""

from symopt.model import Model


def is_convex(model: Model) -> bool:
    return model.structure.convex
