"""What a real gas adds to the dispatch of ``gaslib135-ieee118``, from the case to the result."""

import gc
import importlib.util
import time

import numpy as np

import pyomo_gaspower as gp
from benchmarks.harness import folders, print_table

REPEATS = 5
LAWS = {
    "papay": {"molar_mass_kg_mol": 0.0175},
    "gerg2008": {"composition": "methane:0.92 ethane:0.05 nitrogen:0.03"},
}


def processor_seconds(case, gas):
    case.gas = gas
    gc.collect()
    started = time.process_time()
    result = gp.solve(case, solver="embedded")
    assert result.status == "solved", result.message
    return time.process_time() - started


def rows(case):
    gases = {"constant": case.gas}
    for law, settings in LAWS.items():
        if law != "gerg2008" or importlib.util.find_spec("pyaga8"):
            gases[law] = {"equation_of_state": law, "temperature_k": 288.15, **settings}
    runs = [[processor_seconds(case, gas) for gas in gases.values()] for _ in range(REPEATS)]
    seconds = np.median(runs, axis=0)
    for law, own in zip(gases, seconds, strict=True):
        yield {"Z": law, "Seconds": f"{own:.1f}", "Ratio": f"{own / seconds[0]:.2f}"}


def main():
    for _, folder in folders("gaslib135-ieee118"):
        print_table(f"Dispatch with a real gas, median of {REPEATS}", rows(gp.read_case(folder)))
