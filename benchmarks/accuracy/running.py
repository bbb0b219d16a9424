"""How the accuracy benchmarks choose their parts, find recordings and head tables."""

import os
import sys
from pathlib import Path


def run_parts(*parts):
    """Call the functions that the command line names, or all."""
    named = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(named):
        sys.exit(f"there is no part {min(unknown)}; choose from {', '.join(named)}")
    for name in sys.argv[1:] or named:
        named[name]()


def recordings():
    if not (folder := os.environ.get("STREAMSEIS_FIELD_DATA")):
        sys.exit("set STREAMSEIS_FIELD_DATA to the folder of the real recordings")
    return Path(folder).resolve()


def heading(columns):
    """Start a Markdown table whose titles are joined by bars."""
    print(f"\n| {columns} |\n" + "|---" * (columns.count("|") + 1) + "|")
