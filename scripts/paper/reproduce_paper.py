"""Rerun the paper's numerical section: print its tables, and draw the curves of docs/figures.md.

    .venv/bin/python scripts/paper/reproduce_paper.py [PART ...]

All parts take some 15 minutes. `speed` is a benchmark, so run nothing else meanwhile.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from paper_baselines import Grouse, grouse_complete, ialm
from paper_experiments import RANK, READINGS, Matrix, Method, Stream, grasta, running_median

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
from timing import machine, print_table, spread

# Table 1 as printed: the share of outliers, then GROUSE's error and GRASTA's.
TABLE_1 = {
    0.0: (3.17e-6, 7.25e-6),
    0.01: (3.95e-1, 8.92e-5),
    0.05: (5.04e-1, 1.13e-4),
    0.10: (8.27e-1, 2.14e-4),
    0.15: (8.79e-1, 2.91e-4),
    0.20: (9.35e-1, 4.41e-4),
}
# Table 2 as printed: outliers and ω², then GRASTA's error at each of `SAMPLINGS`, and IALM's.
SAMPLINGS = (1.0, 0.5, 0.3)
TABLE_2 = {
    (0.1, 1e-4): (1.38e-4, 2.03e-4, 2.73e-4, 5.80e-5),
    (0.1, 5e-4): (3.64e-4, 4.65e-4, 6.07e-4, 1.67e-3),
    (0.1, 1e-3): (7.64e-4, 9.59e-4, 1.23e-3, 3.64e-3),
    (0.3, 1e-4): (4.65e-4, 7.28e-4, 1.06e-3, 1.80e-4),
    (0.3, 5e-4): (6.13e-4, 9.08e-4, 1.26e-3, 2.64e-3),
    (0.3, 1e-3): (9.87e-4, 1.44e-3, 1.93e-3, 5.62e-3),
    (0.5, 1e-4): (1.26e-3, 2.05e-3, 3.58e-3, 1.43e-1),
    (0.5, 5e-4): (1.33e-3, 2.24e-3, 3.93e-3, 1.45e-1),
    (0.5, 1e-3): (1.64e-3, 2.85e-3, 5.08e-3, 1.62e-1),
}
TRIALS = 5  # matrices behind each cell of Table 1, as in the paper
WINDOW = 100  # vectors; a curve is the median of so many
SETTLED = 1000  # the last vectors of a stream, over which its error is reported


def _sampled(stream: Stream, *shares: float) -> dict[str, Stream]:
    return {f"{share:.0%} sampled": replace(stream, sampling=share) for share in shares}


CURVES: dict[str, dict[str, Stream]] = {
    "Outliers, all entries seen": {
        f"{share:.0%} outliers": Stream(outliers=share) for share in (0.1, 0.3, 0.5, 0.7)
    },
    "Sampling, 10% outliers": _sampled(Stream(), 1, 0.7, 0.5, 0.3, 0.1),
    "50% outliers, 50% sampled": {
        f"rank {rank}": Stream(20_000, rank=rank, outliers=0.5, sampling=0.5)
        for rank in (5, 10, 15, 20)
    },
    "A rotating subspace": _sampled(Stream(rotation=1e-5), 1, 0.5, 0.3),
    "Sudden changes": _sampled(Stream(25_000, change_every=5000), 1, 0.5, 0.3),
}


def short(error: float) -> str:
    return f"{error:.1e}".replace("e-0", "e-").replace("e+00", "")


def table_1() -> None:
    for reading, deviation in READINGS.items():
        problems = [Matrix(500, share, 0.3, deviation(1e-6)) for share in TABLE_1]
        rows = []
        grouse: Method = partial(grouse_complete, rank=RANK, cycles=10)
        methods = {"GROUSE": grouse, "GRASTA": grasta(10)}
        for column, (name, method) in enumerate(methods.items()):
            errors = [np.mean([p.measure(method, s)[0] for s in range(TRIALS)]) for p in problems]
            rows.append([f"{name}, the paper", *(short(row[column]) for row in TABLE_1.values())])
            rows.append([f"{name}, here", *(short(float(error)) for error in errors)])
        rows.append(["GRASTA / floor", *(f"{error / problems[0].floor:.2f}" for error in errors)])
        print(f"Table 1, ω² read as a {reading}; the floor is {short(problems[0].floor)}\n")
        print_table(["outliers", *(f"{share:.0%}" for share in TABLE_1)], rows)


def table_2() -> None:
    def rows(deviation: Callable[[float], float]) -> Iterator[list[str]]:
        for (share, omega), printed in TABLE_2.items():
            problems = [Matrix(2000, share, seen, deviation(omega)) for seen in (*SAMPLINGS, 1)]
            methods = [grasta(2)] * len(SAMPLINGS) + [ialm]
            cells = [
                f"{short(problem.measure(method, 0)[0])} ({short(paper)})"
                for problem, method, paper in zip(problems, methods, printed, strict=True)
            ]
            yield [f"{share:.0%}", short(omega), *cells, short(problems[0].floor)]

    for reading, deviation in READINGS.items():
        print(f"Table 2, ω² read as a {reading}: our error (the paper's)\n")
        titles = [f"GRASTA, {seen:.0%} seen" for seen in SAMPLINGS]
        print_table(["outliers", "ω²", *titles, "IALM", "floor, all seen"], rows(deviation))


def speed() -> None:
    """Table 2's example: 30% outliers and ω² = 1e-3, with GRASTA at 30% sampling."""
    Matrix(50, 0.1, 0.5, 0).measure(grasta(1), 0)  # loads the kernels
    rows = []
    for reading, deviation in READINGS.items():
        whole = Matrix(2000, 0.3, 1, deviation(1e-3))
        pairs = (replace(whole, sampling=0.3), grasta(2)), (whole, ialm)
        runs = np.array([[p.measure(method, seed) for p, method in pairs] for seed in range(3)])
        errors, seconds = np.median(runs[..., 0], 0), runs[..., 1].T
        ratio = spread(seconds[1] / seconds[0], 1)
        rows.append([reading, *map(short, errors), *map(spread, seconds), ratio])
    titles = ["GRASTA's error", "IALM's", "GRASTA's seconds", "IALM's", "times as fast"]
    print_table(["ω² read as a", *titles], rows)


def curves(picture: Path) -> None:
    figure = Figure((13, 7), dpi=80, layout="constrained")
    first, *others = figure.subplots(2, 3).flat
    isolated = Stream(4999, sampling=0.3, noise=1e-3, outliers_every=500)
    grouse = Grouse(isolated.size, isolated.rank)
    for name, update in (("GROUSE", grouse.update), ("GRASTA", None)):
        first.semilogy(isolated.errors(0, update), linewidth=0.4, label=name)
    first.set_title("Outliers in every 500th vector")
    rows = []
    for axes, (title, streams) in zip(others, CURVES.items(), strict=True):
        axes.set_title(title)
        for label, stream in streams.items():
            errors = stream.errors(0)
            medians = running_median(errors, WINDOW)
            axes.semilogy(WINDOW * np.arange(1, len(medians) + 1), medians, label=label)
            below = np.flatnonzero(medians < stream.noise_power)
            reached = WINDOW * (below[0] + 1) if len(below) else "never"
            settled = short(float(np.median(errors[-SETTLED:])))
            rows.append([f"{title}: {label}", settled, short(stream.noise_power), reached])
    for axes in figure.axes:
        axes.axhline((isolated if axes is first else Stream()).noise_power, color="k", ls=":")
        axes.set(xlabel="vectors", ylabel="relative error")
        axes.legend(loc="upper right")
    figure.savefig(picture)
    print_table(["stream", "final error", "noise power", "vectors to reach it"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="curves, table1, table2, speed")
    default = Path(__file__).parents[2] / "docs" / "paper.png"
    parser.add_argument("--picture", type=Path, default=default, help="where the curves go")
    given = parser.parse_args()
    parts: dict[str, Callable[[], None]] = {"curves": partial(curves, given.picture)}
    parts |= {"table1": table_1, "table2": table_2, "speed": speed}
    if unknown := set(given.parts) - parts.keys():
        parser.error(f"no such part: {min(unknown)}")
    print(machine())
    for name in given.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
