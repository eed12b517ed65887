"""The `.sol` file in which a solver answers AMPL or Pyomo."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symopt.formats.nl.header import Header
from symopt.model.status import Status

# AMPL reads the hundreds: solved, solved with doubt, infeasible, unbounded, stopped by a limit, failed.
SOLVE_RESULTS = {
    Status.OPTIMAL: 0,
    Status.CONVERGED: 100,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 401,
    Status.FEASIBLE: 402,  # not below 200, which Pyomo would call optimal
    Status.INTERRUPTED: 403,
    Status.STALLED: 500,
    Status.DIVERGED: 501,
    Status.EVALUATION_ERROR: 502,
}
_HAS_TOLERANCE = "3"  # As the second option, it means that a tolerance on bounds follows the options.


def solution_text(
    header: Header, message: str, code: int, duals: Sequence[float], values: Sequence[float]
) -> str:
    """The duals and the values are in the order of the `.nl` file. Either is left out unless all finite."""
    duals, values = (list(each) if np.isfinite(each).all() else [] for each in (duals, values))
    count = int(header.options[0]) if header.options and header.options[0].isdecimal() else 0
    options = header.options[1 : count + 1]
    tolerance = header.options[count + 1 : count + 2] if options[1:2] == [_HAS_TOLERANCE] else []
    lines = [
        *filter(str.strip, message.splitlines()),  # An empty line ends the message.
        "",
        "Options",
        len(options) + 2 * len(tolerance),
        *options,
        *(header.rows, len(duals), header.unknowns, len(values)),
        *tolerance,
        *(repr(float(number) + 0.0) for number in [*duals, *values]),
        f"objno 0 {code}",
    ]
    return "".join(f"{line}\n" for line in lines)
