"""The picture of an evaluation: each recording over time, and Bland-Altman for all of them."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

from vitalradar.analysis.scoring import RULES, Comparison, pool, rate_figures
from vitalradar.errors import InputError

MAX_RECORDINGS = 12
TITLES = {"heart_rate": "Heart rate", "breath_rate": "Breathing rate"}


def check_plot_path(path: Path) -> None:
    if path.suffix.lower()[1:] not in ("png", "svg", "pdf"):
        raise InputError(f"--plot cannot tell a format from {path.name}. End it in .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise InputError(f"--plot cannot write into {path.parent}. Create that folder first.")


def plot_evaluation(path: Path, comparisons: list[tuple[str, Comparison]]) -> None:
    pooled = pool([comparison for _, comparison in comparisons])
    shown = comparisons[:MAX_RECORDINGS]
    figure = Figure(figsize=(7 * len(pooled.seconds), 3 + 2 * len(shown)), layout="constrained")
    grid = figure.subplots(1 + len(shown), len(pooled.seconds), squeeze=False, height_ratios=[3] + [2] * len(shown))
    for (top, *below), (name, rows) in zip(grid.T, pooled.seconds.items(), strict=True):
        summary = rate_figures(rows, RULES[name])
        top.plot((rows[:, 1] + rows[:, 2]) / 2, rows[:, 2] - rows[:, 1], ".", alpha=0.4)
        if summary["limits_of_agreement"]:
            top.axhline(summary["bias"], color="black", linewidth=1, label="bias")
            for limit, label in zip(summary["limits_of_agreement"], ("95 % limits", None), strict=True):
                top.axhline(limit, color="black", linewidth=1, linestyle="--", label=label)
            top.legend(loc="upper right")
        top.set(title=f"{TITLES[name]}, all recordings", xlabel="mean of both, /min", ylabel="radar − reference, /min")
        for axes, (file, comparison) in zip(below, shown, strict=True):
            if (seconds := comparison.seconds.get(name)) is None:
                axes.set_axis_off()
                continue
            axes.plot(seconds[:, 0], seconds[:, 1], color="grey", label="reference")
            axes.plot(seconds[:, 0], seconds[:, 2], ".", label="radar")
            axes.set_title(file, fontsize="medium", parse_math=False)
            axes.set(xlabel="seconds", ylabel="/min")
            axes.legend(loc="upper right")
    figure.savefig(path)
