"""What `--label` costs a scan of the field footage. Needs the labels extra.

    python scripts/benchmarks/benchmark_labels.py DATA

The footage is scanned, and then again with `--label`, which only labels. A third scan finds it all
done, and so shows the time that loading the model takes.
"""

import argparse
import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from timing import cost_of, machine, print_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    field = parser.parse_args().data / "field"
    print(machine())
    with TemporaryDirectory() as folder:
        scan = sys.executable, "-m", "grasta_video", "scan", field, "-o", folder, "--quiet"
        plain, labelling, loading = (cost_of((*scan, *flags)) for flags in ([], *[["--label"]] * 2))
        report = json.loads(Path(folder, "report.json").read_text())
    costs = {"`scan`": plain, "what `--label` adds": labelling, "of that, loading": loading}
    rows = ([name, *(f"{figure:.0f}" for figure in cost)] for name, cost in costs.items())
    print_table(["", "seconds", "CPU seconds", "peak memory (MB)"], rows)
    count = report["events"] + report["doubtful"]
    each = (labelling.cpu_seconds - loading.cpu_seconds) / count
    print(f"{each:.1f} CPU seconds for each of {count} events and doubtful rows")


if __name__ == "__main__":
    main()
