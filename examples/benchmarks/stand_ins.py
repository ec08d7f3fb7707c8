"""Generated instances in the formats of the public sets, so that the benchmarks need no data."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import plain_day
from interdiction import grid


def write(folder: Path, size: int) -> Path:
    """A data folder with one instance of each set, of `size` customers or nodes."""
    texts = {
        "tsplib/generated.tsp": scattered(size, size, 1).split("DEMAND_SECTION")[0],
        "fleet/jabali/generated_0": _jabali(size),
        "fleet/lsg/generated.dat": _two_vehicles(size),
        "fleet/cvrplib/A-generated.vrp": scattered(size, 6, 2),
        "fleet/cvrplib/X-generated.vrp": scattered(3 * size, 10, 3),
        "fleet/solomon/generated.txt": plain_day.with_windows(size, 4),
        "fleet/mixed_trucks/generated.vrp": plain_day.with_trucks(size, 5),
        "netdes/generated.dat": _network(size // 2),
        "lagrangian/snip_generated.json": json.dumps(grid(1, size)),
    }
    for name in ("siplib/sslp_generated", "siplib/mixed/dcap_generated", "sampled/generated"):
        for ending, lines in _servers(size // 2, "sslp" not in name).items():
            texts[f"{name}.{ending}"] = "\n".join([*lines, "ENDATA", ""])
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def scattered(customers: int, stops: int, seed: int) -> str:
    """In the style of CVRPLIB's X set: means from 1 to 20, and about so many stops a route."""
    rng = np.random.default_rng(seed)
    points, means = rng.integers(0, 1001, (customers + 1, 2)), rng.integers(1, 21, customers + 1)
    means[0] = 0
    lines = [
        f"DIMENSION : {customers + 1}",
        "EDGE_WEIGHT_TYPE : EUC_2D",
        "NODE_COORD_SECTION",
        *(f"{node} {x} {y}" for node, (x, y) in enumerate(points, start=1)),
        "DEMAND_SECTION",
        *(f"{node} {mean}" for node, mean in enumerate(means, start=1)),
        f"CAPACITY : {32 * stops // 3}",
    ]
    return "\n".join(lines) + "\nEOF\n"


def _two_vehicles(customers: int) -> str:
    """Its set takes every mean demand as 5."""
    return f"VEHICLES : 2\nCAPACITY : {3 * customers}\n" + scattered(customers, customers, 4)


def _jabali(customers: int, vehicles: int = 2, fill: float = 0.85) -> str:
    rng = np.random.default_rng(5)
    points, means = (
        rng.uniform(0, 100, (customers + 1, 2)),
        np.r_[0, rng.integers(1, 11, customers)],
    )
    capacity = math.ceil(means.sum() / (vehicles * fill))
    distances = np.linalg.norm(points[:, np.newaxis] - points, axis=2).round()
    rows = (" ".join(f"{n:g}" for n in row) for row in (*np.c_[means, means / 3], *distances))
    return "\n".join(map(str, [customers + 1, vehicles, fill, capacity, *rows]))


def _network(nodes: int, scenarios: int = 10) -> str:
    """The first node supplies the last, over arcs that each carry a part."""
    rng = np.random.default_rng(6)
    arcs = 1 - np.eye(nodes, dtype=int)

    def on_arcs(low: int, high: int) -> str:
        return _listed(arcs * rng.integers(low, high, arcs.shape))

    lines = ["+", nodes, 1, 1, _listed(arcs), on_arcs(200, 900), scenarios]
    lines.append(_listed([[1 / scenarios] * scenarios]))
    for amount in rng.integers(3 * nodes, 5 * nodes, scenarios):
        supplies = [amount, *[0] * (nodes - 2), -amount]
        lines += ["--", on_arcs(1, 10), on_arcs(8, 25), _listed([supplies])]
    return "\n".join(map(str, lines))


def _listed(rows: Any) -> str:
    return ";".join(",".join(map(str, row)) for row in rows)


def _servers(clients: int, is_mixed: bool, sites: int = 4) -> dict[str, list[str]]:
    """Server location as SMPS: open sites, size them if `is_mixed`, and assign who turns up."""
    rng = np.random.default_rng(7)
    loads, room, scenarios = rng.integers(1, 26, (clients, sites)), 6 * clients, 4 * clients
    rows = [f" L size{j}" for j in range(sites)] + [f" L room{j}" for j in range(sites)]
    core = ["NAME servers", "ROWS", " N cost", *rows, *(f" E once{i}" for i in range(clients))]
    core += ["COLUMNS"]
    for j in range(sites):
        core += [f" open{j} cost {rng.integers(20, 50)} size{j} {-room}"]
        core += [f" open{j} room{j} {-room}"] * (not is_mixed)
        core += [f" units{j} cost 0.4 size{j} 1", f" units{j} room{j} -1"] * is_mixed
    for j in range(sites):
        core += [f" over{j} cost 1000 room{j} -1"]
    for (i, j), load in np.ndenumerate(loads):
        core += [f" use{i}_{j} cost {-load} room{j} {load}", f" use{i}_{j} once{i} 1"]
    core += ["RHS", *(f" rhs once{i} 1" for i in range(clients)), "BOUNDS"]
    core += [f" BV bound open{j}" for j in range(sites)]
    core += [f" BV bound use{i}_{j}" for i, j in np.ndindex(loads.shape)]
    stoch = ["STOCH servers", "SCENARIOS DISCRETE"]
    for number in range(scenarios):
        stoch += [f" SC day{number} ROOT {1 / scenarios} second"]
        stoch += [f" rhs once{i} {rng.integers(2)}" for i in range(clients)]
    time = ["TIME servers", "PERIODS IMPLICIT", " open0 size0 first", " over0 room0 second"]
    return {"cor": core, "tim": time, "sto": stoch}
