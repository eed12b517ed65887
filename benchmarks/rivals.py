"""The problems of benchmarks/problems as an expert would write them for the fastest usual tool.

usage: rivals.py NAME      Solves one and prints {"rival": ..., "objective": ...}.
Needs casadi, numpy and scipy. The CasADi models are vectorised, with default Ipopt options.
"""

import json
import sys

import numpy as np


def randn(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape)


def ipopt(x, f, g, **data):
    import casadi as ca

    options = {"ipopt": {"print_level": 0, "sb": "yes"}, "print_time": 0}
    solver = ca.nlpsol("s", "ipopt", {"x": x, "f": f, "g": g}, options)
    objective = float(solver(**data)["f"])
    assert solver.stats()["success"]
    return objective


def chain(n=100_000):
    import casadi as ca

    x = ca.MX.sym("x", n)
    a, b, c = x[:-2], x[1:-1], x[2:]
    f = ca.sum1(100 * (x[:-1] ** 2 - x[1:]) ** 2 + (x[:-1] - 1) ** 2)
    g = 3 * b**3 + 2 * c - 5 + ca.sin(b - c) * ca.sin(b + c) + 4 * b - a * ca.exp(a - b)
    return "CasADi + Ipopt", ipopt(x, f, g, x0=np.where(np.arange(n) % 2, 1, -1.2), lbg=3, ubg=3)


def heating(n=150):
    import casadi as ca

    h = 1 / (n + 1)
    s = np.arange(1, n + 1) * h
    target = 1 + 2 * np.add.outer(s * (s - 1), s * (s - 1))
    y, u = ca.MX.sym("y", n, n), ca.MX.sym("u", n, n)
    second = ca.sparsify(ca.DM(2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)))
    g = second @ y + y @ second - h**2 * (u + y - y**3)
    f = h**2 / 2 * (ca.sumsqr(y - target) + 0.001 * ca.sumsqr(u))
    both = {"x0": [0, 3], "lbx": [-np.inf, 1.5], "ubx": [0.185, 4.5]}
    data = {key: np.repeat(pair, n * n) for key, pair in both.items()}
    return "CasADi + Ipopt", ipopt(ca.veccat(y, u), f, ca.vec(g), lbg=0, ubg=0, **data)


def cube(n=24):
    import casadi as ca
    from scipy import sparse

    second = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    stencil = sparse.kronsum(sparse.kronsum(second, second), second, format="csc")
    laplacian = ca.DM(
        ca.Sparsity(n**3, n**3, stencil.indptr.tolist(), stencil.indices.tolist()), stencil.data
    )
    y, u = ca.MX.sym("y", n**3), ca.MX.sym("u", n**3)
    g = laplacian @ y - (u + y - y**3) / (n + 1) ** 2
    f = (ca.sumsqr(y - 0.2) + 0.001 * ca.sumsqr(u)) / 2
    both = {"x0": [0, 3], "lbx": [-np.inf, 1.5], "ubx": [0.15, 4.5]}
    data = {key: np.repeat(pair, n**3) for key, pair in both.items()}
    return "CasADi + Ipopt", ipopt(ca.vertcat(y, u), f, g, lbg=0, ubg=0, **data)


def rocket(n=6400):
    import casadi as ca

    dt = ca.MX.sym("dt")
    h, v, m, thrust = (ca.MX.sym(name, n + 1) for name in "hvmT")
    a = (thrust - 310 * v**2 * ca.exp(-500 * (h - 1))) / m - 1 / h**2
    rates = ((h, v), (v, a), (m, -2 * thrust))
    g = ca.vertcat(*(s[1:] - s[:-1] - dt / 2 * (r[1:] + r[:-1]) for s, r in rates))
    k, one = np.linspace(0, 1, n + 1), np.ones(n + 1)
    low, high = np.outer([1, 0, 0.6, 0], one), np.outer([np.inf, np.inf, 1, 3.5], one)
    low[:3, 0] = high[:3, 0] = 1, 0, 1
    high[2, -1] = 0.6
    data = {
        "x0": np.r_[1 / n, one, k * (1 - k), 1 - 0.4 * k, 1.75 * one],
        "lbx": np.r_[0, low.ravel()],
        "ubx": np.r_[np.inf, high.ravel()],
    }
    return "CasADi + Ipopt", -ipopt(ca.vertcat(dt, h, v, m, thrust), -h[n], g, lbg=0, ubg=0, **data)


def electrons(n=100):
    import casadi as ca

    x = ca.MX.sym("x", n, 3)
    i, j = (k.tolist() for k in np.triu_indices(n, 1))
    f = ca.sum1(1 / ca.sqrt(ca.sum2((x[i, :] - x[j, :]) ** 2)))
    start = randn(1, n, 3)
    start /= np.linalg.norm(start, axis=1, keepdims=True)
    return "CasADi + Ipopt", ipopt(ca.vec(x), f, ca.sum2(x**2), x0=start.ravel("F"), lbg=1, ubg=1)


def logistic(m=20_000, n=200):
    from scipy import optimize, special

    data = randn(1, m, n)
    y = np.sign(data @ randn(2, n) + 5 * randn(3, m))

    def loss(w):
        z = -y * (data @ w)
        return np.logaddexp(0, z).sum() + w @ w / 2, w - data.T @ (y * special.expit(z))

    out = optimize.minimize(loss, np.zeros(n), jac=True, method="L-BFGS-B", tol=1e-12)
    return "SciPy L-BFGS-B, gradient by hand", out.fun


def least_squares(n=1000):
    from scipy import linalg

    a, b, d = randn(1, 3 * n, n), randn(2, n // 10, n), randn(3, 3 * n)
    x = linalg.lapack.dgglse(a, b, d, np.ones(n // 10), lwork=200 * n)[3]
    return "LAPACK dgglse", ((a @ x - d) ** 2).sum() / 2


def isotonic(n=100_000):
    import casadi as ca

    u = ca.MX.sym("u", n)
    f = ca.sumsqr(u - (np.linspace(0, 10, n) + randn(1, n))) / 2
    return "CasADi + Ipopt", ipopt(u, f, ca.diff(u), lbg=0)


def curve_fit(m=1_000_000):
    from scipy import optimize

    def model(t, a, k, w, phase, c):
        return a * np.exp(-k * t) * np.cos(w * t + phase) + c

    t = np.linspace(0, 10, m)
    y = model(t, 2, 0.3, 3, 0.5, 0.1) + 0.05 * randn(1, m)
    fitted, _ = optimize.curve_fit(model, t, y, [1, 0.1, 2.9, 0, 0])
    return "SciPy curve_fit", ((model(t, *fitted) - y) ** 2).sum()


if __name__ == "__main__":
    rival, objective = globals()[sys.argv[1]]()
    print(json.dumps({"rival": rival, "objective": objective}))
