"""Time AC optimal power flow: the coupled Belgian day, and a large grid against ``runopp``.

Times are processor seconds, after a first small solve has loaded the libraries.
"""

import gc
import importlib.util
import time
import warnings

import pyomo_gaspower as gp
from benchmarks.harness import print_table

REPEATS = 5


def timed(function, *arguments, **keywords):
    started = time.process_time()
    return function(*arguments, **keywords), time.process_time() - started


def ours(name, case):
    # The models of earlier runs are no part of this one.
    gc.collect()
    model, build_s = timed(gp.build_model, case, power_flow="ac")
    result, solve_s = timed(gp.solve, model)
    return {
        "Case": name,
        "Status": result.status,
        "Cost": f"{result.objective:,.2f}" if result.ok else "",
        "Build, s": f"{build_s:.2f}",
        "Solve, s": f"{solve_s:.2f}",
    }


def against_runopp():
    import pandapower
    import pandapower.networks

    net = pandapower.networks.case1354pegase()
    # With them runopp does not converge.
    for branches in (net.line, net.trafo):
        del branches["max_loading_percent"]
    case = gp.from_pandapower(net)
    for _ in range(REPEATS):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _, seconds = timed(pandapower.runopp, net, numba=False)
        theirs = {"runopp's cost": f"{net.res_cost:,.2f}", "runopp, s": f"{seconds:.1f}"}
        yield ours("case1354pegase without branch limits", case) | theirs


def main():
    case = gp.read_case("belgian-ieee14")
    gp.solve(gp.build_model(case, step_minutes=1440, power_flow="ac"))
    print_table("A coupled day with AC", [ours("belgian-ieee14", case)])
    if importlib.util.find_spec("pandapower") is None:
        print("Skipped the comparison: pandapower is not installed.")
    else:
        print_table("Against pandapower", against_runopp())
