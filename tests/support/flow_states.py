"""Gas flows whose answer is known, because they are made from their pressures."""

from pathlib import Path

import numpy as np
import pandas as pd

from pyomo_gaspower.case.case import Case
from pyomo_gaspower.io.read import read_case

REAL_GAS = {
    **{"temperature_k": 283.15, "molar_mass_kg_mol": 0.018, "equation_of_state": "papay"},
    **{"friction_law": "colebrook", "efficiency_basis": "lower", "lower_heating_value_mj_kg": 47},
}


def with_injections(case, injection_kg_s):
    """``case`` with these injections by node, as negative demands, in place of its own."""
    case = case.copy()
    free = case.gas_nodes.index[case.gas_nodes["p_fixed_bar"].isna()]
    injection = injection_kg_s.reindex(free, fill_value=0.0)
    case.gas_supplies = pd.DataFrame()
    case.gas_demands = pd.DataFrame({"node": free, "demand_kg_s": -injection}).rename_axis("id")
    return case


def pipe_flows(case, bar):
    pipes = case.pipelines
    drop = bar[pipes["from_node"]].to_numpy() ** 2 - bar[pipes["to_node"]].to_numpy() ** 2
    return np.sign(drop) * np.sqrt(abs(drop) / pipes["resistance"])


def net_outflow(edges, flow):
    leaving = flow.groupby(edges["from_node"]).sum()
    return leaving.sub(flow.groupby(edges["to_node"]).sum(), fill_value=0.0)


def random_state(seed, nodes=20, loops=5, compressors=2, fixed=1, decades=2.0):
    """A meshed case, with its pressures and pipe flows. Resistances span ``decades``."""
    rng = np.random.default_rng(seed)
    bar = rng.uniform(40, 70, nodes).tolist()
    ends = [(rng.integers(node), node) for node in range(1, nodes)]
    ends += [rng.choice(nodes, 2, replace=False) for _ in range(loops)]
    ends = [list(rng.permutation(pair)) for pair in ends]
    stations = []
    for number, pipe in enumerate(rng.choice(len(ends), compressors, replace=False)):
        inlet, ratio = ends[pipe][0], rng.uniform(1.05, 1.4)
        bar.append(ratio * bar[inlet])
        ends[pipe][0] = len(bar) - 1
        stations.append((f"c{number}", f"n{inlet}", f"n{len(bar) - 1}", 2.0, ratio))
    bar = pd.Series(bar, index=[f"n{node}" for node in range(len(bar))])
    case = Case(
        gas_nodes={
            "id": bar.index,
            "p_fixed_bar": np.where(np.arange(len(bar)) < fixed, bar, np.nan),
        },
        pipelines={
            "id": [f"p{number}" for number in range(len(ends))],
            "from_node": [f"n{tail}" for tail, _ in ends],
            "to_node": [f"n{head}" for _, head in ends],
            "resistance": 10 ** -rng.uniform(0, decades, len(ends)),
        },
        compressors=pd.DataFrame(
            stations, columns=["id", "from_node", "to_node", "ratio_max", "ratio_setpoint"]
        ),
    )
    flow = pipe_flows(case, bar)
    injection = net_outflow(case.pipelines, flow).reindex(bar.index, fill_value=0.0)
    for _, inlet, outlet, *_ in stations:
        passing = abs(injection[outlet])
        injection[inlet] += passing
        injection[outlet] -= passing
    return with_injections(case, injection), bar, flow


def belgian_states(zeta, rng):
    """The states of Ojha (2017), section 3.6, without end: pairs of a case and its pressures.

    The 20 pressures move by ζ·0.25 % (one standard deviation), except at the reference. A state
    in which a compressor would run backwards is passed over.
    """
    case, nominal_bar = read_case("belgian-flow"), published()["nominal_bar"]
    pipes, stations = case.pipelines, case.compressors
    while True:
        bar = nominal_bar * (1 + zeta * 0.0025 * rng.standard_normal(len(nominal_bar)))
        bar["0"] = nominal_bar["0"]
        for name, station in stations.iterrows():
            before, after, gain = pipes.loc[f"{name}a"], pipes.loc[f"{name}b"], station.ratio_max**2
            inlet, outlet = bar[before.from_node] ** 2, bar[after.to_node] ** 2
            flow2 = (gain * inlet - outlet) / (gain * before.resistance + after.resistance)
            if flow2 <= 0:
                break
            bar[station.from_node] = (inlet - before.resistance * flow2) ** 0.5
            bar[station.to_node] = station.ratio_max * bar[station.from_node]
        else:
            injection = net_outflow(pipes, pipe_flows(case, bar))
            yield with_injections(case, injection[nominal_bar.index]), bar


def published():
    """Table 3.2 of Ojha (2017), by node."""
    path = Path(__file__).parent.parent / "data" / "belgian-flow-expected.csv"
    return pd.read_csv(path, dtype={"node": str}).set_index("node")


def small_case(nodes, fixed=None, demands=None, gas=None, **tables):
    """A case in brief. The first node holds 50 bar, and a row is ``(from, to, {cells})`` by id."""
    fixed, demands = {nodes[0]: 50.0} if fixed is None else fixed, demands or {}
    return Case(
        gas=gas,
        gas_nodes=[{"id": node, "p_fixed_bar": fixed.get(node)} for node in nodes],
        gas_demands=[{"id": n, "node": n, "demand_kg_s": kg_s} for n, kg_s in demands.items()],
        **{
            table: [
                {"id": row_id, "from_node": tail, "to_node": head, **cells}
                for row_id, (tail, head, cells) in rows.items()
            ]
            for table, rows in tables.items()
        },
    )


def pipe(tail, head, resistance=1.0, **cells):
    return tail, head, {"resistance": resistance, **cells}


def station(tail, head, ratio, **cells):
    """A compressor or, with a ratio below 1, a regulator."""
    return tail, head, {"ratio_max": 2.0 if ratio >= 1 else 1.0, "ratio_setpoint": ratio, **cells}


def row(table):
    """The one row of a quantity, as a dict."""
    return table.loc["00:00"].to_dict()


def yamal():
    """A day of one pipe of the Yamal line, whose demand rises by half from 06:00 to 16:00."""
    minutes = np.arange(1440)
    share = np.interp(minutes + 0.5, [360, 420, 900, 960], [1, 1.5, 1.5, 1])
    size = {"length_km": 122, "diameter_m": 1.422, "friction": 0.01065}
    gas, pipes = {"sound_speed_m_s": 384.58}, {"p": ("in", "out", size)}
    case = small_case(["in", "out"], {"in": 84}, {"out": 401.52}, gas, pipelines=pipes)
    case.time = {"horizon_hours": 24, "step_minutes": 1, "boundary": "initial"}
    case.gas_demands["profile"] = "day"
    times = [f"{minute // 60:02d}:{minute % 60:02d}" for minute in minutes]
    case.profiles = pd.DataFrame({"time": times, "day": share})
    return case


def meshed_real_gas():
    """A loop over a hill, with a station that holds its outlet and burns gas, and a dead end."""
    size = {"length_km": 30, "diameter_m": 0.5, "roughness_mm": 0.02}
    pipes = {ends: (*ends, size) for ends in ("ab", "cd", "ce", "de", "ef")}
    held = {"outlet_setpoint_bar": 60, "ratio_max": 2, "drive_efficiency": 0.3}
    demands = {"d": 25, "e": 15}
    case = small_case(
        "abcdef", None, demands, REAL_GAS, pipelines=pipes, compressors={"k": ("b", "c", held)}
    )
    case.gas_nodes["height_m"] = [0, 400, 400, 450, 100, 0]
    return case
