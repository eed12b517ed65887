"""Sessions for the worker process that report one point and one bound, and then go wrong."""

import os
import time

import numpy as np

from symopt.solvers.external.progress import Progress, State


def _report(send):
    os.write(1, b"noise")
    os.write(2, b"noise")
    send(Progress(State.RUNNING, -7.0, 1, np.array([-1.5])))


def crashes(task, goal, send):
    _report(send)
    os._exit(9)


def hangs(task, goal, send):
    _report(send)
    time.sleep(100)


def raises(task, goal, send):
    _report(send)
    raise RuntimeError("error in LP solver")


def lies(task, goal, send):
    return Progress(State.SOLVED, 100.0, 1)
