import argparse
from pathlib import Path
from typing import Any

from .._files import write_json
from ..dsp.checks import check_seed
from ..sim.figures.canvas import check_figure_path
from ..sim.figures.reproduce import FULL, QUICK, Reproduction
from ..sim.tables import align, format_table
from .common import values
from .common.output import SUCCESS, print_result, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, nargs="?", default="figures", help="for the output (default: figures)")
    add("--quick", action="store_true", help="fewer trials, for a minute or two")
    add("--seed", type=values.whole, default=0, help="of the random draws (default: 0)")
    add("--workers", type=values.whole, help="local processes (default: all cores)")


def run(options: argparse.Namespace) -> int:
    effort, seed = QUICK if options.quick else FULL, check_seed(options.seed)
    options.folder.mkdir(parents=True, exist_ok=True)
    check_figure_path(options.folder / "figure.png")
    paper = Reproduction(options.folder, effort, seed, options.workers)
    numbers: dict[str, Any] = {"format": "otfs-sbl-reproduction", "version": 1, "seed": seed}
    for index, figure in enumerate((paper.nmse, paper.ber, paper.convergence, paper.success), 1):
        say(f"figure {index} of 4: {figure.__name__}")
        numbers[figure.__name__] = figure()
    write_json(options.folder / "numbers.json", numbers)

    convergence = [["180 x 240", "NMSE dB", "iterations"]] + [
        [name, f"{found['nmse_db']:.1f}", f"{found['iterations']:.0f}"]
        for name, found in numbers["convergence"].items()
    ]
    success = [[name, *map("{:g}".format, rates)] for name, rates in numbers["success"].items()]
    tables = [format_table(numbers["nmse"]), format_table(numbers["ber"])]
    tables += [align(convergence, 1), align(success, 1), f"The figures are in {options.folder}"]
    print_result(options.json, numbers, "\n\n".join(tables))
    return SUCCESS
