"""Each known kind of field fault has a test, which `pytest -m fault` runs."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_every_fault_in_the_manual_has_a_test():
    listed = re.findall(
        r"(?m)^\| (\d+) \|", (ROOT / "docs/validation/faults.md").read_text()
    )
    marked = {
        number
        for path in (ROOT / "tests").rglob("test_*.py")
        for number in re.findall(r"mark\.fault\((\d+)\)", path.read_text())
    }
    assert set(listed) == marked and len(listed) == 30
