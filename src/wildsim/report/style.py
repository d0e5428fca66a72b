"""One look for every figure."""

import math
from collections.abc import Iterable

from cycler import cycler
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Paul Tol's muted scheme, which readers with any common colour blindness can tell apart.
PALETTE = (
    "#332288",
    "#88CCEE",
    "#44AA99",
    "#882255",
    "#CC6677",
    "#DDCC77",
    "#999933",
    "#117733",
    "#AA4499",
)
TRUTH = "#000000"
GREY = "#777777"
WIDTH_INCHES = 9.0

STYLE = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # Finding room for a title is the slowest part of drawing a panel.
    "figure.labelsize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "text.parse_math": False,  # A user's name may hold a dollar sign.
}


def colours(names: Iterable[str]) -> dict[str, str]:
    return {name: PALETTE[k % len(PALETTE)] for k, name in enumerate(names)}


def panels(
    count: int, columns: int = 4, height: float = 2.2, sharex: bool = False, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure of `count` panels, each `height` inches tall."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure((WIDTH_INCHES, rows * height + 0.8), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey).flat)
    for position in range(count, len(axes)):
        axes[position].remove()
        axes[position - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def shared_legend(figure: Figure, columns: int = 4) -> None:
    """One legend above the panels, with each label once."""
    found: dict[str, Artist] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            found.setdefault(label, handle)
    if found:
        figure.legend(list(found.values()), list(found), loc="outside upper center", ncols=columns)
