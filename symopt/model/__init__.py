"""The numeric model: all that a solver sees of a problem."""

from symopt.linalg.matrices import Matrix, Vector
from symopt.model.numeric import EVALUATIONS, Lifting, Model
from symopt.model.structure import Degree, LeastSquares, Structure

__all__ = ["EVALUATIONS", "Degree", "LeastSquares", "Lifting", "Matrix", "Model", "Structure", "Vector"]
