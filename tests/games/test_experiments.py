import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "scripts" / "paper_experiments.py"


def test_the_script_draws_and_tabulates_the_failure_of_a_long_step(tmp_path):
    command = [sys.executable, SCRIPT, "scalar", "--runs", "2", "--output", tmp_path]
    table = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    rows = [line.split("|") for line in table.splitlines() if "extragradient" in line]
    too_long, safe = (float(row[3].replace("under", "").split()[0]) for row in rows)
    assert too_long > 0.9 and safe < 1e-6
    assert (tmp_path / "paper-scalar.png").read_bytes().startswith(b"\x89PNG")
