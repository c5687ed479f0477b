"""The picture of an evaluation: each recording over time, error against coverage, and Bland-Altman for each method."""

from __future__ import annotations

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vitalradar.analysis.scoring import RULES, Comparison, error_by_coverage, pool, rate_figures
from vitalradar.errors import InputError

MAX_RECORDINGS = 12
TITLES = {"heart_rate": "Heart rate", "breath_rate": "Breathing rate"}


def check_plot_path(path: Path) -> None:
    if path.suffix.lower()[1:] not in ("png", "svg", "pdf"):
        raise InputError(f"--plot cannot tell a format from {path.name}. End it in .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise InputError(f"--plot cannot write into {path.parent}. Create that folder first.")


def plot_evaluation(path: Path, by_method: dict[str, list[tuple[str, Comparison]]]) -> None:
    """Every method has scored the same files, unless each file has a method of its own."""
    pooled = {method: pool([comparison for _, comparison in files]) for method, files in by_method.items()}
    signs = [sign for sign in TITLES if any(sign in comparison.seconds for comparison in pooled.values())]
    by_file: dict[str, dict[str, Comparison]] = {}
    for method, files in by_method.items():
        for file, comparison in files:
            by_file.setdefault(file, {})[method] = comparison
    shown = list(by_file)[:MAX_RECORDINGS]
    heights = [3] * (1 + len(pooled)) + [2] * len(shown)
    figure = Figure(figsize=(7 * len(signs), sum(heights)), layout="constrained")
    grid = figure.subplots(len(heights), len(signs), squeeze=False, height_ratios=heights)
    for column, sign in zip(grid.T, signs, strict=True):
        _by_coverage(column[0], sign, pooled)
        for axes, (method, comparison) in zip(column[1:], pooled.items(), strict=False):
            _agreement(axes, sign, method, comparison)
        for axes, file in zip(column[1 + len(pooled) :], shown, strict=True):
            _over_time(axes, sign, file, by_file[file])
    if len(by_file) > len(shown):
        figure.supxlabel(
            f"The first {len(shown)} of {len(by_file)} recordings are drawn. The top panels hold them all."
        )
    figure.savefig(path)


def _by_coverage(axes: Axes, sign: str, pooled: dict[str, Comparison]) -> None:
    for method, comparison in pooled.items():
        if (rows := comparison.seconds.get(sign)) is not None:
            coverage, mae = error_by_coverage(rows)
            (line,) = axes.plot(100 * coverage, mae, label=method)
            if (published := rate_figures(rows, RULES[sign]))["mae"] is not None:
                axes.plot(100 * published["coverage"], published["mae"], "o", color=line.get_color())
    axes.set_title(f"{TITLES[sign]}, the most confident seconds first. A dot is what was published", fontsize="medium")
    axes.set(xlabel="coverage, %", ylabel="mean error, /min", xlim=(0, 102))
    axes.set_yscale("symlog", linthresh=1)
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(loc="best")


def _agreement(axes: Axes, sign: str, method: str, comparison: Comparison) -> None:
    if (rows := comparison.seconds.get(sign)) is None:
        return axes.set_axis_off()
    summary = rate_figures(rows, RULES[sign])
    axes.plot((rows[:, 1] + rows[:, 2]) / 2, rows[:, 2] - rows[:, 1], ".", alpha=0.4)
    if summary["limits_of_agreement"]:
        axes.axhline(summary["bias"], color="black", linewidth=1, label=f"bias {summary['bias']:+.1f}")
        for limit, label in zip(summary["limits_of_agreement"], ("95 % limits", None), strict=True):
            axes.axhline(limit, color="black", linewidth=1, linestyle="--", label=label)
        axes.legend(loc="upper right")
    axes.set_title(f"{TITLES[sign]} by {method}, all recordings", parse_math=False)
    axes.set(xlabel="mean of both, /min", ylabel="radar − reference, /min")


def _over_time(axes: Axes, sign: str, file: str, by_method: dict[str, Comparison]) -> None:
    if not (seconds := {method: own.seconds[sign] for method, own in by_method.items() if sign in own.seconds}):
        return axes.set_axis_off()
    axes.plot(*next(iter(seconds.values()))[:, :2].T, color="grey", label="reference")
    for method, rows in seconds.items():
        axes.plot(rows[:, 0], rows[:, 2], ".", markersize=3, label=method)
    axes.set_title(file, fontsize="medium", parse_math=False)
    axes.set(xlabel="seconds", ylabel="/min")
    axes.legend(loc="upper right", fontsize="x-small", ncols=4)
