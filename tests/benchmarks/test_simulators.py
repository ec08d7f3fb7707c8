import subprocess
import sys

from commands import EXAMPLES


def test_the_benchmark_fills_its_table():
    script = EXAMPLES / "simulators" / "budgets.py"
    words = ["quantities", "--slice", "1:3", "--seeds", "1", "--evaluations", "200", "--no-targets"]
    done = subprocess.run([sys.executable, script, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = [line.split(" | ") for line in done.stdout.splitlines() if "| 200 |" in line]
    assert [cells[0] for cells in rows] == ["| Line", "| Plant"]
    assert all(0 <= float(cells[2]) < 100 for cells in rows)
