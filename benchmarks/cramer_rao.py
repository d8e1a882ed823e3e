"""The posterior Cramér-Rao bound beside the filters' errors: python -m benchmarks.cramer_rao [-o PNG]

The first three columns are the paper's setting (ℓ = σ = 1, δ = Ξ = 0.1) at 100 Hz. In the last the
frequency barely wanders, so all runs keep nearly one phase: only there is the bound tight.
"""

import argparse

from matplotlib.figure import Figure

from streamtrack import cramer_rao_bound

FILTERS = {"ekf": "-", "ckf": "--", "ghf": ":"}
PAPER = {"length_scale_s": 1.0, "magnitude": 1.0, "noise_variance": 0.1, "initial_variance": 0.1}
STEADY = {"magnitude": 0.005, "centre_hz": 10.0, "noise_variance": 1e-4, "initial_variance": 1e-4}
CASES = {
    "λ = 0.1, b = 0.1": PAPER | {"damping_per_s": 0.1, "dispersion": 0.1},
    "λ = 0.7, b = 0.1": PAPER | {"damping_per_s": 0.7, "dispersion": 0.1},
    "λ = 0.1, b = 0.7": PAPER | {"damping_per_s": 0.1, "dispersion": 0.7},
    "steady, 10 Hz": PAPER | STEADY | {"damping_per_s": 0.0, "dispersion": 0.005},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", default="cramer_rao.png")
    parser.add_argument("--runs", type=int, default=4000)
    arguments = parser.parse_args()

    figure = Figure(figsize=(13, 6), layout="constrained")
    axes = figure.subplots(2, len(CASES), sharex=True)
    print(f"{'RMS error of V over the last second':36}", *(f"{name:>7}" for name in ("bound", *FILTERS)))
    for column, (title, case) in zip(axes.T, CASES.items(), strict=True):
        found = cramer_rao_bound(5.0, 100.0, filters=list(FILTERS), runs=arguments.runs, **case)
        print(f"{title:36}", *(f"{it.v[-100:].mean():7.4f}" for it in (found.bound, *found.filters.values())))
        for axis, quantity in zip(column, ("signal", "v"), strict=True):
            for name, errors in found.filters.items():
                axis.plot(found.time_s, getattr(errors, quantity), FILTERS[name], label=name.upper())
            axis.plot(found.time_s, getattr(found.bound, quantity), "k", linewidth=2, label="bound")
            axis.set_ylim(bottom=0)
            axis.grid(alpha=0.3)
        column[0].set_title(title)
        column[1].set_xlabel("Time (s)")
    axes[0, 0].set_ylabel("RMS error of the signal")
    axes[1, 0].set_ylabel("RMS error of V")
    axes[0, 0].legend()
    figure.savefig(arguments.output, dpi=100)
    print(f"wrote {arguments.output}")


if __name__ == "__main__":
    main()
