"""The cost of each route of a plugin, and refits of a compiled model on 100 rows against Ceres."""

import subprocess
from pathlib import Path

import numpy as np
from harness import ROOT, Result, argument_parser, fastest_fit, fit_seconds, print_table, scratch_folder, write_csv

ROWS = 1_000_000
START = ", initial(b0 0 rho 1 delta .5)"
CES = {
    "expression": "nl (y = {b0} - ln({delta}*K^-{rho} + (1 - {delta})*L^-{rho})/{rho})" + START,
    "expression program": "nl ces: y K L" + START,
    "evaluator with a Jacobian": "nl ces_jacobian @ y K L" + START,
    "evaluator": "nl ces @ y K L" + START,
    "scalar function": "nl (y = {b0} + ln(L) + ces_index(K/L, {rho}, {delta}))" + START,
}


def aids_routes() -> dict[str, str]:
    goods = range(1, 4)
    slopes = [" + ".join(f"{{g{min(i, j)}{max(i, j)}}}*(p{j} - p4)" for j in goods) for i in goods]
    index = " + ".join(f"({{a{i}}} + ({slopes[i - 1]})/2)*(p{i} - p4)" for i in goods)
    equations = " ".join(f"(w{i} = {{a{i}}} + {slopes[i - 1]} + {{b{i}}}*(m - 5 - p4 - ({index})))" for i in goods)
    names = "a1 a2 a3 b1 b2 b3 g11 g12 g13 g22 g23 g33"
    return {
        "expression": f"nlsur {equations}",
        "evaluator": f"nlsur aids @ w1 w2 w3 p1 p2 p3 p4 m, nequations(3) parameters({names})",
    }


def write_data(folder: Path) -> tuple[Path, Path]:
    random = np.random.default_rng(1)
    capital, labour = random.lognormal(size=(2, ROWS))
    output = 2 - np.log(0.4 * capital**-1.5 + 0.6 * labour**-1.5) / 1.5 + random.normal(0, 0.1, ROWS)
    demand = {f"p{i}": random.normal(0, 0.3, ROWS) for i in range(1, 5)} | {"m": random.normal(5, 1, ROWS)}
    for i in range(1, 4):
        response = (demand[f"p{i}"] - demand["p4"]) / 10 + (demand["m"] - 5) / (20 * i)
        demand[f"w{i}"] = 0.25 + response + random.normal(0, 0.02, ROWS)
    ces = write_csv(folder / "ces.csv", {"y": output, "K": capital, "L": labour})
    return ces, write_csv(folder / "aids.csv", demand)


def check_agreement(fit: Result, expected: Result) -> None:
    if any(abs(fit["b"][name] - b) > 1e-3 * expected["se"][name] for name, b in expected["b"].items()):
        raise RuntimeError(f"{fit['cmdline']} differs from the expression")


def plugin_routes(program: Path, folder: Path) -> None:
    rows = []
    for model, routes, data in zip(("ces", "aids"), (CES, aids_routes()), write_data(folder), strict=True):
        plugin = program.parent / "plugins" / f"{model}.so"
        fits = {route: fastest_fit(program, "--plugin", plugin, "-d", data, text) for route, text in routes.items()}
        for route, fit in fits.items():
            check_agreement(fit, fits["expression"])
            rows.append([model.upper(), route, fit_seconds(fit), fit_seconds(fit) / fit_seconds(fits["expression"])])
    print_table(["Model, 1M rows", "Route", "Seconds", "Times the expression's"], rows)


def refits(build: Path, folder: Path) -> None:
    flags = ["-std=c++20", "-O3", "-march=native", "-DNDEBUG", "-I/usr/include/eigen3", f"-I{ROOT}/frontend/include"]
    libraries = [f"-L{build}", f"-Wl,-rpath,{build}", "-ljitfit", "-lceres", "-lglog"]
    source = Path(__file__).parent / "peers/refit.cpp"
    subprocess.run(["clang++-19", *flags, source, "-o", folder / "refit", *libraries], check=True)
    lines = [line.split(";") for line in subprocess.check_output([folder / "refit"], text=True).splitlines()]
    _, own_seconds, own_estimate = lines[0]
    if any(abs(float(estimate) / float(own_estimate) - 1) > 1e-3 for _, _, estimate in lines):
        raise RuntimeError(f"the estimates differ: {lines}")
    rows = [[route, 1e6 * float(seconds), float(seconds) / float(own_seconds)] for route, seconds, _ in lines]
    print_table(["Refit on 100 rows", "Microseconds", "Times jitfit's"], rows)


if __name__ == "__main__":
    measured = argument_parser(__doc__).parse_args().program.resolve()
    with scratch_folder() as scratch:
        plugin_routes(measured, scratch)
        refits(measured.parent, scratch)
