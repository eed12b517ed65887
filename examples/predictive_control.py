"""Model predictive control: plan five seconds ahead, follow the plan for half of one, and plan again."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import symopt

PERIOD = 0.5


def plant(t, x, plan):
    """The real oscillator, which is a tenth livelier than the model."""
    force = np.interp(t, plan["t"], plan["u"])
    return [x[1], 1.1 * (1 - x[0] ** 2) * x[1] - x[0] + force]


def steer(steps):
    """The state after each period."""
    problem = symopt.load(Path(__file__).with_name("oscillator.opt"))
    states, plan = [np.array([1.5, 0.0])], None
    for _ in range(steps):
        plan = problem.with_params(state=states[-1]).solve(start=plan, mesh_tol=1e-3)
        if not plan.success:
            raise RuntimeError(plan.message)
        states.append(solve_ivp(plant, (0, PERIOD), states[-1], args=(plan,), rtol=1e-6).y[:, -1])
    return states


if __name__ == "__main__":
    for step, (position, speed) in enumerate(steer(16)):
        print(f"t = {step * PERIOD:3.1f}   position {position:7.4f}   speed {speed:7.4f}")
