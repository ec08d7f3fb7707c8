"""A selection from every benchmark in under ten minutes, each beside the manual's own table.

It needs no data: generated instances stand in for the public ones, unless `--data` names their
folder. The runs are too short to judge the targets. The exit status is 1 if a script fails.
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import stand_ins

JOBS = (
    "../gallery/benchmark.py quality --instances 1 --seeds 1 --pace 0.1",
    "../gallery/benchmark.py quick workers large frame --problems surgery --instances 1 --seeds 1"
    " --pace 0.05",
    "../gallery/benchmark.py unlimited --problems sequencing --instances 1 --seeds 1",
    "routes.py --slice :1 --pace 0.1",
    "roads.py small eighteen hundred bounds first --count 1",
    "routing_data.py DATA tsplib simulation accuracy --slice ::6 --pace 0.2 --days 2000",
    "fleets.py DATA --slice :2 --pace 0.05 --customers 200",
    "working_day.py DATA --pace 0.03 --customers 200",
    "linear_recourse.py DATA --instances generated covering-2 --pace 0.05",
    "linear_sets.py DATA interdiction commitment sampled_limits --slice :1 --pace 0.1",
    "siplib.py DATA --pace 0.1",
    "mixed.py DATA --slice :3 --pace 0.1 --scenarios 50",
    "saa_routing.py --slice :3 --pace 0.1",
    "saa_statistics.py --seeds 10",
    "saa_observations.py --sets 5 --resamples 20",
    "risk.py --runs 3 --instances 1 --pace 0.05 --scoring 20000",
    "questions.py --slice 3:5 --weights 1 --pace 0.1",
    "local_branching_cuts.py --slice :2 --pace 0.2",
    "paper_experiments.py --slice :2 --seeds 1 --pace 0.1",
    "traced.py --problems knapsack projects --instances 1 --pace 0.05 --cases 50 --runs 10",
    "differential.py --cases 50",
    "crossing.py --cases 30",
)
"""DATA stands for a folder of generated instances."""

_CUSTOMERS = 30
_MANUAL = Path(__file__).parents[2] / "docs" / "benchmarks.md"


def published(script: str) -> list[str]:
    """The manual's tables for a script, each with the paragraph that gives its command."""
    paragraphs = _MANUAL.read_text(encoding="utf-8").split("\n\n")
    return [
        f"{before}\n\n{table}"
        for before, table in itertools.pairwise(paragraphs)
        if table.startswith("|") and f"`{script}" in before
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder that docs/benchmarks.md describes")
    data = parser.parse_args().data
    began, failed = time.perf_counter(), []
    with tempfile.TemporaryDirectory() as folder:
        stand_ins.write(Path(folder), _CUSTOMERS)
        for job, following in itertools.pairwise([*JOBS, ""]):
            print(f"\n## {job}", flush=True)
            script, *words = (data or folder if word == "DATA" else word for word in job.split())
            command = [sys.executable, str(Path(__file__).parent / script), *words, "--no-targets"]
            if subprocess.run(command, check=False).returncode:
                failed.append(script)
            if not following.startswith(script) and (tables := published(script)):
                print("\nIn the manual, from full runs:", *tables, sep="\n\n", flush=True)
    print(f"\nDone in {time.perf_counter() - began:.0f} s. Failed: {', '.join(failed) or 'none'}.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
