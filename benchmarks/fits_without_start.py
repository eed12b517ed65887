"""Fits made-up data with no start, in random units, and compares each with the fit from the true parameters.

usage: python benchmarks/fits_without_start.py [SEEDS [NAME ...]]
"""

import sys
import time

import numpy as np

import symopt

# Each entry is the abscissa, the formula, and the true parameters. These are written in the abscissa's first
# value O, its range S, a size Y for the data, and a fresh random number from 0.8 to 1.25 for each U.
# "far" is up to 1e4 ranges from 0, "near" is one or two, "zero" starts at 0, and "log" spans decades round S.
PEAK = "exp(-(x - {0})^2/(2*{1}^2))"
FITS = {
    "three_peaks": (
        "far",
        f"a*{PEAK.format('m', 's')} + b*{PEAK.format('n', 't')} + c*{PEAK.format('p', 'u')} + d",
        "a=Y*U m=O+.2*S*U s=.03*S*U b=.5*Y*U n=O+.5*S t=.05*S*U c=.3*Y p=O+.75*S*U u=.02*S d=2*Y",
    ),
    "five_peaks": (
        "far",
        "sum(a[k]*exp(-((x - m[k])/s[k])^2) for k in 1..5) + c",
        "a=Y*array([1,.4,.7,.3,.9]) m=O+S*array([.1,.3*U,.5,.62,.85]) s=S*U*array([.02,.03,.04,.02,.05]) c=Y",
    ),
    "peak_on_slope": ("far", f"a*{PEAK.format('m', 's')} + b*x + c", "a=Y m=O+.4*S*U s=.012*S*U b=3*Y/S c=Y"),
    "normal_density": ("far", f"a/(s*sqrt(2*pi))*{PEAK.format('m', 's')}", "a=Y*S m=O+.6*S*U s=.07*S*U"),
    "pseudo_voigt": (
        "far",
        "a*(f/(1 + ((x - m)/w)^2) + (1 - f)*exp(-log(2)*((x - m)/w)^2)) + c",
        "a=Y f=.5*U m=O+.5*S*U w=.05*S*U c=.1*Y",
    ),
    "doublet": (
        "far",
        "a*g^2/((x - m)^2 + g^2) + b*g^2/((x - m - d)^2 + g^2)",
        "a=Y b=.5*Y g=.02*S*U m=O+.4*S*U d=.12*S*U",
    ),
    "fano": ("far", "a*(q*g + x - m)^2/(g^2 + (x - m)^2) + c", "a=Y q=-2*U g=.04*S*U m=O+.5*S*U c=Y"),
    "skewed_peak": (
        "far",
        f"a*{PEAK.format('m', 's')}*(1 + erf(k*(x - m)/s))",
        "a=Y m=O+.3*S*U s=.15*S*U k=3*U",
    ),
    "tailed_peak": (
        "far",
        "a*exp(l/2*(2*m + l*s^2 - 2*x))*erfc((m + l*s^2 - x)/(sqrt(2)*s))",
        "a=Y m=O+.3*S*U s=.03*S*U l=8*U/S",
    ),
    "log_normal": ("log", "a/x*exp(-(log(x) - m)^2/(2*s^2))", "a=Y*S m=log(S*U) s=.5*U"),
    "soliton": ("far", "a/cosh((x - m)/w)^2 + c", "a=-Y m=O+.7*S*U w=.04*S*U c=10*Y"),
    "diffraction": ("far", "a*(sin(k*(x - m))/(k*(x - m)))^2", "a=Y k=30*U/S m=O+.45*S*U"),
    "resonance": ("near", "a/sqrt((w^2 - x^2)^2 + (g*x)^2)", "a=Y*S*S w=O+.5*S*U g=.05*S*U"),
    "two_sines": (
        "zero",
        "a*sin(v*x + p) + b*sin(w*x + q) + c",
        "a=Y v=40*U/S p=U b=.4*Y w=130*U/S q=-2*U c=Y",
    ),
    "three_waves": (
        "zero",
        "sum(a[k]*cos(2*pi*f[k]*x + p[k]) for k in 1..3)",
        "a=Y*array([1,.6,.3]) f=U/S*array([4,11,23]) p=U*array([1,2,-1])",
    ),
    "period": ("far", "c + a*cos(2*pi*(x - m)/T)", "c=5*Y a=Y m=O T=S*U/9"),
    "wave_far_away": ("far", "a*sin(w*x + p) + b*x + c", "a=Y w=90*U/S p=U b=4*Y/S c=Y"),
    "harmonics": (
        "zero",
        "a*sin(w*x) + b*cos(w*x) + c*sin(2*w*x) + d*cos(2*w*x)",
        "a=Y b=Y c=2*Y d=-Y w=50*U/S",
    ),
    "chirp": ("zero", "a*sin(w*x + k*x^2 + p)", "a=Y w=25*U/S k=25*U/S/S p=U"),
    "wave_packet": (
        "far",
        f"a*{PEAK.format('m', 's')}*cos(w*(x - m) + p)",
        "a=Y m=O+.5*S*U s=.1*S w=90*U/S p=U",
    ),
    "rabi": ("zero", "a*(1 - v*exp(-x/T)*cos(w*x))", "a=Y v=.7*U T=.6*S*U w=60*U/S"),
    "beats": ("zero", "a*cos(v*x)*cos(w*x + p)", "a=Y v=9*U/S w=100*U/S p=U"),
    "three_decays": (
        "zero",
        "a*exp(-j*x) + b*exp(-k*x) + c*exp(-l*x)",
        "a=Y b=Y*U c=Y*U j=1.5*U/S k=9*U/S l=50*U/S",
    ),
    "stretched": ("zero", "a*exp(-(x/T)^b) + c", "a=Y T=.2*S*U b=.6*U c=3*Y"),
    "absorption": ("zero", "d*k/(k - l)*(exp(-l*x) - exp(-k*x))", "d=Y k=20*U/S l=3*U/S"),
    "growth": ("near", "c + a*exp(k*x)", "c=Y a=Y*exp(-4*O/S)/20 k=4*U/S"),
    "in_exponent": ("near", "exp(a - b/x)", "a=log(Y)+10 b=10*O*U"),
    "arrhenius": ("near", "a*x^n*exp(-E/(8.314*x))", "a=Y*1e6/O n=1 E=120*O*U"),
    "compound": ("zero", "a*r^(30*x/max(x)) + c", "a=Y r=.85 c=Y*U"),
    "vogel": ("near", "a*exp(b/(x - m))", "a=Y b=1.5*S*U m=O-.5*S*U"),
    "planck": ("log", "a*x^3/(exp(x/T) - 1)", "a=Y/S**3 T=S*U"),
    "error_step": ("far", "c + a*erf((x - m)/w)", "c=3*Y a=-Y m=O+.6*S*U w=.05*S*U"),
    "two_steps": (
        "far",
        "c + a*tanh((x - m)/v) + b*tanh((x - n)/w)",
        "c=Y a=Y b=-.5*Y m=O+.3*S*U n=O+.7*S v=.04*S w=.08*S*U",
    ),
    "richards": ("far", "a/(1 + exp(-k*(x - m)))^(1/v)", "a=Y k=15*U/S m=O+.4*S*U v=.5*U"),
    "logistic_ratio": ("zero", "K/(1 + (K/p - 1)*exp(-r*x))", "K=Y p=.01*Y*U r=10*U/S"),
    "weibull": ("zero", "a*(1 - exp(-(x/l)^k))", "a=Y l=.5*S*U k=4*U"),
    "hill": ("log", "c + v*x^n/(K^n + x^n)", "c=.2*Y v=Y K=S*U n=2*U"),
    "log_dose": ("far", "b + (t - b)/(1 + 10^((m - x)*h))", "b=Y t=4*Y m=O+.5*S*U h=-6*U/S"),
    "inhibition": ("log", "v*x/(K + x + x^2/I)", "v=Y K=.3*S*U I=5*S*U"),
    "two_sites": ("log", "a*x/(j + x) + b*x/(k + x)", "a=Y b=Y*U j=.05*S*U k=8*S*U"),
    "reciprocal": ("near", "1/(a + b*x)", "a=(1-3*O/S)/Y b=3/S/Y"),
    "rational": ("zero", "(a + b*x)/(1 + c*x + d*x^2)", "a=Y b=5*Y/S c=-3*U/S d=6/S/S"),
    "cut_off_power": ("log", "a*x^(-n)*exp(-x/m)", "a=Y*S**.4 n=.4*U m=5*S*U"),
    "critical": ("far", "a*(m - x)^b", "a=Y/S**.35 m=O+1.02*S b=.35*U"),
    "carreau": ("log", "c + a*(1 + (l*x)^2)^((n - 1)/2)", "c=.05*Y a=Y l=3*U/S n=.4*U"),
    "morse": ("near", "d*(1 - exp(-k*(x - m)))^2 + c", "d=Y k=5*U/S m=O+.15*S*U c=-Y"),
    "shifted_log": ("far", "a*log(x - m) + c", "a=Y m=O-.03*S*U c=Y"),
    "two_breaks": (
        "far",
        "c + a*x + b*max(x - m, 0) + d*max(x - n, 0)",
        "c=Y a=Y/S b=-3*Y/S d=4*Y/S m=O+.3*S*U n=O+.7*S",
    ),
    "plateau": ("far", "min(a + b*x, c)", "a=Y-2*Y*O/S b=2*Y/S c=2*Y*U"),
    "vee": ("far", "a*abs(x - m) + c", "a=Y/S m=O+.35*S*U c=Y"),
    "delayed_rise": ("far", "c + a*(1 - exp(-max(x - m, 0)/T))", "c=Y a=Y m=O+.3*S*U T=.15*S*U"),
    "threshold": ("far", "a*max(x - m, 0)^p + c", "a=Y/S**2 m=O+.4*S*U p=2 c=Y"),
    "catenary": ("far", "a*cosh((x - m)/w) + c", "a=Y m=O+.4*S*U w=.2*S*U c=Y"),
}


def abscissa(kind, origin, span, count, random):
    """Evenly spaced, or now and then scattered and in no order."""
    share = np.linspace(0, 1, count) if random.random() < 0.7 else random.random(count)
    return span * 10 ** (4 * share - 2) if kind == "log" else origin + span * share


def made_up(name, seed, count=None):
    """The problem with no start, and its true parameters. Some have weights, and some bounds on signs."""
    kind, formula, truth = FITS[name]
    random = np.random.default_rng([seed, *name.encode()])
    span, size = 10 ** random.uniform(-7, 7, 2)
    origin = span * {"far": 10 ** random.uniform(-1, 4), "near": random.uniform(1, 2)}.get(kind, 0)
    x = abscissa(kind, origin, span, count or int(random.choice([80, 150, 400])), random)
    names = {"O": origin, "S": span, "Y": size, "array": np.array, "exp": np.exp, "log": np.log}
    pairs = (pair.split("=") for pair in truth.split())
    true = {key: eval(text, names | {"U": 1.25 ** random.uniform(-1, 1)}) for key, text in pairs}
    is_bounded = random.random() < 0.25
    declarations = ""
    for key, value in true.items():
        shape = f"[{len(value)}]" if np.ndim(value) else ""
        declarations += f"var {key}{shape}{' >= 0' if is_bounded and np.all(value > 0) else ''}\n"
    text = f"param x\nparam y\nparam sigma\n{declarations}let curve = {formula}\n"
    text += "minimize sumsq((curve - y)/sigma)\nshow fitted = curve"
    model = symopt.parse(text, params={"x": x, "y": x, "sigma": 1}).compile()
    curve = model.shown(model.pack(true))["fitted"]
    noise = curve.std() * 10 ** random.uniform(-3, -1.2)
    sigma = random.uniform(0.5, 2, len(x)) if random.random() < 0.3 else np.ones(len(x))
    y = curve + noise * sigma * random.standard_normal(len(x))
    return symopt.parse(text, params={"x": x, "y": y, "sigma": sigma}), true


def main(seeds="2", *names):
    seconds, misses = [], 0
    for name in names or FITS:
        for seed in range(int(seeds)):
            problem, true = made_up(name, seed)
            reference = problem.solve("lm", start=true)
            began = time.process_time()
            result = problem.solve()
            seconds.append(time.process_time() - began)
            ratio = result.objective / reference.objective
            if is_missed := ratio > 1.001 or (reference.success and not result.success):
                misses += 1
            if is_missed or seconds[-1] > 3:
                print(f"{name} {seed}: {result.status}, {ratio:.5g} times the reference, {seconds[-1]:.1f} s")
    print(f"met {len(seconds) - misses} of {len(seconds)}; median {np.median(seconds):.2f} s of CPU time")


if __name__ == "__main__":
    main(*sys.argv[1:])
