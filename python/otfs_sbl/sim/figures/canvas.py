"""Matplotlib figures that need no screen."""

from pathlib import Path
from typing import Any

from ..._files import check_writable, replacing
from ..._optional import require

_FORMATS = ("png", "pdf", "svg")


def check_figure_path(path: Path) -> None:
    require("matplotlib", "plots")
    check_writable(path)
    if path.suffix[1:].lower() not in _FORMATS:
        raise ValueError(f"cannot draw to {path}: end its name in .png, .pdf or .svg")


def new_figure(width: float, height: float) -> Any:
    return require("matplotlib.figure", "plots").Figure((width, height), constrained_layout=True)


def label(axes: Any, x: str, y: str, title: str = "") -> None:
    axes.set(xlabel=x, ylabel=y, title=title)
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small")


def save_figure(figure: Any, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)
