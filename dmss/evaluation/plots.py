"""The figures of an evaluation, after figures 2 to 6 of the paper."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dmss.arrays import Array
from dmss.evaluation.discrimination import Contest
from dmss.evaluation.experiments import RetentionTimes, ScoredPart
from dmss.evaluation.similarity import ScoredSpectra, groups

METRIC_NAMES = {"sa": "Spectral angle", "pcc": "Pearson correlation"}
BLUE, RED, GREY = "#0072b2", "#d55e00", "#555555"  # apart for colour-blind readers too


def similarity_figure(spectra: ScoredSpectra) -> Figure:
    """For each metric: the share above every threshold by charge, and boxes by energy."""
    figure, axes = _figure(2, 2)
    everything = np.arange(len(spectra.charges))
    by_energy = groups(spectra.energy_groups(), everything)
    for (curves, boxes), (metric, values) in zip(
        axes, spectra.scores.by_name().items(), strict=True
    ):
        for charge, rows in groups(spectra.charges, everything):
            label = f"{charge}+: median {np.median(values[rows]):.3f}, n = {len(rows):,}"
            curves.ecdf(values[rows], complementary=True, label=label)
        curves.set(xlim=(0, 1), xlabel=METRIC_NAMES[metric], ylabel="Share of spectra above")
        curves.legend(loc="lower left", frameon=False)
        boxes.boxplot(
            [values[rows] for _, rows in by_energy],
            tick_labels=[f"{nce}\n({len(rows):,})" for nce, rows in by_energy],
            whis=(5, 95),
            showfliers=False,
            medianprops={"color": RED},
        )
        boxes.tick_params(axis="x", labelsize="small")
        boxes.set(xlabel="Collision energy (spectra); whiskers at 5% and 95%")
        boxes.set(ylabel=METRIC_NAMES[metric])
        boxes.set_ylim(top=1)
    return figure


def mirror_figure(sample: ScoredPart, angles: Array) -> Figure:
    """A good, a typical and a poor prediction: those of `sample` nearest to such `angles`."""
    figure, axes = _figure(3, 1, width=10, height=2.8)
    for plot, percentile in zip(axes[:, 0], (90, 50, 10), strict=True):
        row = int(np.abs(sample.scores.sa - np.percentile(angles, percentile)).argmin())
        _draw_mirror(plot, sample, row)
        plot.set_title(f"{percentile}th percentile", loc="right", color=GREY)
    return figure


def discrimination_figure(contests: Sequence[Contest]) -> Figure:
    shown = [contest for contest in contests if contest.ions == "all"]
    figure, axes = _figure(-(-len(shown) // 3), 3, width=4, height=3)
    for plot, contest in zip(axes.flat, shown, strict=False):
        margins = contest.true.sa - contest.fake.sa
        reach = max(np.percentile(np.abs(margins), 98), 1e-3)
        for side, colour in ((margins > 0, BLUE), (margins <= 0, RED)):
            plot.hist(margins[side].clip(-reach, reach), 40, range=(-reach, reach), color=colour)
        old, new = contest.swap.split(">")
        wins = f"{(margins > 0).mean():.0%} of {len(margins):,}"
        plot.set(title=f"True {old} beats fake {new} in {wins}", ylabel="Spectra")
        plot.set(xlabel="Spectral angle, true minus fake")
        plot.locator_params(axis="y", integer=True)
    for unused in axes.flat[len(shown) :]:
        unused.set_axis_off()
    return figure


def retention_figure(results: Sequence[RetentionTimes]) -> Figure:
    """A row for each file, as files need not share a scale."""
    figure, axes = _figure(len(results), 2)
    for (cloud, spread), times in zip(axes, results, strict=True):
        row = times.row()
        fitted = np.polynomial.Polynomial.fit(times.predicted, times.observed, 1)
        cloud.hexbin(times.predicted, times.observed, gridsize=70, bins="log", mincnt=1)
        cloud.plot(*fitted.linspace(2), color=RED, linewidth=0.8)
        cloud.set(xlabel="Predicted iRT", ylabel="Observed")
        cloud.set_title(f"{times.file_name}: r = {row['pcc']:.4f}", parse_math=False)
        limit = max(float(row["error_p95"]), 1e-6)
        errors = (fitted(times.predicted) - times.observed).clip(-2 * limit, 2 * limit)
        spread.hist(errors, 60, color=BLUE)
        for side in (-limit, limit):
            spread.axvline(side, color=GREY, linestyle=":")
        spread.set(title=f"95% lie within ±{limit:.3g}", ylabel="Peptides")
        spread.set(xlabel="Error after the linear fit")
    return figure


def _figure(rows: int, columns: int, width: float = 5.5, height: float = 4) -> tuple[Figure, Array]:
    figure = Figure((width * columns, height * rows), dpi=130, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for plot in axes.flat:
        plot.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _draw_mirror(plot: Axes, sample: ScoredPart, row: int) -> None:
    example = sample.examples.take(np.array([row]))
    start, end = sample.examples.peptides.offsets[row : row + 2]
    layout, peptides, cells = example.layout, example.peptides, np.flatnonzero(example.targets >= 0)
    arrays = layout.fragment_mz(peptides), example.targets, sample.predicted[start:end]
    mz, observed, predicted = (array.ravel()[cells] for array in arrays)
    heights = (each / max(each.max(), 1e-12) for each in (observed, predicted))
    draw_ions(plot, layout.labels(peptides, cells), mz, *heights)
    name = f"{peptides[0]}/{example.charges[0]}"
    plot.set_title(f"{name}, angle {sample.scores.sa[row]:.2f}", loc="left")


def draw_ions(
    plot: Axes, names: Sequence[str], mz: Array, observed: Array, predicted: Array
) -> None:
    """A mirror plot of ions with names like `y7^2`. Heights are from 0 to 1."""
    colours = np.array([BLUE if name.startswith("b") else RED for name in names])
    for sign, heights in ((1, observed), (-1, predicted)):
        shown = np.argsort(-heights)[: np.count_nonzero(heights > 0.01)]
        plot.vlines(mz[shown], 0, sign * heights[shown], colors=[*colours[shown]], linewidth=1.2)
        labelled: list[float] = []
        for ion in shown:  # taller peaks come first, and keep the room for their labels
            tip, side = (mz[ion], sign * heights[ion]), "bottom" if sign > 0 else "top"
            if heights[ion] > 0.1 and all(abs(tip[0] - x) > mz.max() / 40 for x in labelled):
                labelled.append(tip[0])
                name, _, charge = names[ion].partition("^")
                name += "+" * int(charge or 0)
                plot.annotate(name, tip, color=colours[ion], size=8, ha="center", va=side)
    plot.axhline(0, color=GREY, linewidth=0.6)
    plot.set(ylim=(-1.2, 1.2), xlabel="m/z")
    plot.set_yticks([-0.6, 0.6], ["predicted", "observed"], rotation=90, va="center")
