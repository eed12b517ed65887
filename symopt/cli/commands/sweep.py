"""`symopt sweep`."""

from typing import Any

import numpy as np

from symopt.cli.job import Job
from symopt.cli.studies import finish, shared_settings
from symopt.errors import SymoptError
from symopt.studies.study import check_run_count
from symopt.studies.sweep import Sweep
from symopt.studies.variants import Written, split_outside_brackets

_RANGE_FORM = "write lo:hi:count, as 0:1:11, or lo:hi:count:log with ends of one sign"


def execute(job: Job) -> int:
    """Solves for each value of `--over`, prints the table, and returns the exit status."""
    over: dict[str, list[Any]] = {}
    for name, text in job.arguments.over:
        if name in over:
            raise SymoptError(f"--over names `{name}` twice", fix=f"list its values once, as {name}=1,2,3")
        over[name] = [value for item in split_outside_brackets(text) for value in _values(job, item)]
    sweep = Sweep(job.problem, over, job.variant)
    job.check_targets(sweep.data_files)
    return finish(job, sweep.run(**shared_settings(job)))


def _values(job: Job, item: str) -> list[Any]:
    parts = split_outside_brackets(item, ":")
    if parts == [item]:
        return [Written(item)]
    geometric = parts[-1:] == ["log"]
    numbers = [Written(part).value(job.problem) for part in parts[: len(parts) - geometric]]
    if len(numbers) == 3 and all(isinstance(number, float) and np.isfinite(number) for number in numbers):
        low, high, count = numbers
        if count >= 1 and count.is_integer() and (low * high > 0 or not geometric):
            check_run_count(count)
            spaced = (np.geomspace if geometric else np.linspace)(low, high, int(count))
            return [float(f"{value:.13g}") for value in spaced]  # so that 16:64:3:log holds 32 exactly
    raise SymoptError(f"cannot read the range `{item}`", fix=_RANGE_FORM)
