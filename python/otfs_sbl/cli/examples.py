import argparse
import shutil
from pathlib import Path

from .._files import write_bytes
from .common.grc_setup import PACKAGE
from .common.output import SUCCESS, print_result, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, nargs="?", default="otfs-examples", help="default: otfs-examples"
    )


def run(options: argparse.Namespace) -> int:
    options.folder.mkdir(parents=True, exist_ok=True)
    copied, kept = [], []
    for example in sorted(path for path in (PACKAGE / "apps").iterdir() if path.is_file()):
        target = options.folder / example.name
        if target.is_symlink() or (target.exists() and target.read_bytes() != example.read_bytes()):
            kept.append(str(target))
            say(f"kept your own {target}")
        else:
            write_bytes(target, example.read_bytes())
            shutil.copymode(example, target)
            copied.append(str(target))
    print_result(options.json, {"copied": copied, "kept": kept}, "\n".join(copied))
    return SUCCESS
