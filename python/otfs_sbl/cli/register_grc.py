"""Adds files of its own and edits none of the user's, so that undoing it is deleting them."""

import argparse
from contextlib import suppress
from pathlib import Path

from .._files import write_bytes
from .common.grc_setup import PACKAGE, GrcView, block_definitions, check_window, look_through_grc
from .common.output import SUCCESS, print_result, warn

_LINKS = "otfs_sbl_grc"
_MARK = "# Copied here by otfs-sbl register-grc"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--undo", action="store_true", help="remove what this command added")


def run(options: argparse.Namespace) -> int:
    grc = look_through_grc()
    removed = _unregister(grc)
    if options.undo:
        text = f"removed {len(removed)} files" if removed else "nothing was registered"
        print_result(options.json, {"removed": list(map(str, removed))}, text)
        return SUCCESS

    added = _register(look_through_grc() if removed else grc)
    if not (after := look_through_grc()).imports_this_package():
        _unregister(grc)
        raise ValueError(
            f"GRC's Python, {grc.python}, imports {after.package} first: uninstall that copy"
            if after.package
            else f"GRC's Python, {grc.python}, cannot import the blocks ({after.fault}): install "
            f"this module in a venv made with {grc.python} -m venv --system-site-packages"
        )
    try:
        check_window()
    except ValueError as fault:
        warn(str(fault))
    text = "GRC now has the OTFS blocks. Restart it if it is open."
    text = text if added or removed else "GRC already has the OTFS blocks: nothing was added."
    print_result(options.json, {"added": list(map(str, added))}, text)
    return SUCCESS


def _register(grc: GrcView) -> list[Path]:
    # conda's GRC finds them in its environment. Copies would show in every other one too.
    added = _copy_definitions(grc) if grc.outdated_blocks(grc.installed_blocks) else []
    return added if grc.imports_this_package() else added + _link_package(grc)


def _copy_definitions(grc: GrcView) -> list[Path]:
    blocks = Path(grc.user_blocks)
    blocks.mkdir(parents=True, exist_ok=True)
    if taken := [it.name for it in block_definitions() if (blocks / it.name).exists()]:
        raise ValueError(f"{blocks / taken[0]} is yours, and in the way: move it, and try again")
    added = [blocks / definition.name for definition in block_definitions()]
    # The list comes first, so that a full disk leaves nothing that `--undo` cannot find.
    listed = [_MARK, *(path.name for path in added), ""]
    write_bytes(blocks / f".{_LINKS}", "\n".join(listed).encode())
    # Copies, because an uninstall would leave links dangling in GRC's own folder.
    for definition in block_definitions():
        write_bytes(blocks / definition.name, definition.read_bytes())
    return added


def _link_package(grc: GrcView) -> list[Path]:
    """Only a program that imports this package gets the rest of its venv: see `_venv`."""
    link = Path(grc.user_site, _LINKS, "gnuradio", PACKAGE.name)
    link.parent.mkdir(parents=True, exist_ok=True)
    link.symlink_to(PACKAGE.absolute())
    write_bytes(path_file := Path(grc.user_site, f"{_LINKS}.pth"), f"{_LINKS}\n".encode())
    return [link, path_file]


def _unregister(grc: GrcView) -> list[Path]:
    blocks, links = Path(grc.user_blocks), Path(grc.user_site, _LINKS)
    record = blocks / f".{_LINKS}"
    listed = record.read_text().splitlines() if record.is_file() else []
    ours = [path for path in blocks.glob("otfs_sbl*.yml") if path.name in listed]
    ours += [record, links / "gnuradio" / PACKAGE.name, links.with_suffix(".pth")]
    removed = [path for path in ours if path.is_symlink() or path.is_file()]
    for path in removed:
        path.unlink()
    with suppress(OSError):
        (links / "gnuradio").rmdir()
        links.rmdir()
    return removed
