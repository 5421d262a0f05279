"""The race's results as a Markdown table and as a plot. `results` maps a case to its heats."""

import math
import statistics
from pathlib import Path

from common import SCHEDULES, THREADS, model_tables
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter, NullFormatter

PEERS = {"block2": "block2", "block2-su2": "block2 with SU(2)", "tenpy": "TeNPy", "quimb": "quimb"}
LABELS = {"automps": "automps", **PEERS}
COLOURS = dict(zip(LABELS, ["#d55e00", "#0072b2", "#56b4e9", "#009e73", "#cc79a7"], strict=True))


def ratio(heat: dict, peer: str) -> float:
    """The peer's time over ours. It is credited with its time even if it ends short."""
    ours = heat["runs"]["automps"]
    return heat["runs"][peer]["seconds"] / ours["seconds"] if ours["reached"] else 0


def cell(heat: dict, name: str, target: float) -> str:
    if not (run := heat["runs"].get(name)):
        return ""
    if run["energy"] is None:
        return f"over {run['seconds']:g} s (over {ratio(heat, name):.1f}×)"
    times = "" if name == "automps" else f" ({ratio(heat, name):.1f}×)"
    short = "" if run["reached"] else f", short by {run['energy'] - target:.0e}"
    return f"{run['seconds']:.{2 if run['seconds'] < 10 else 1}f} s{times}{short}"


def mean_cell(heats: list[dict], peer: str) -> str:
    raced = [heat for heat in heats if peer in heat["runs"]]
    ratios = [ratio(heat, peer) for heat in raced]
    if not ratios or not all(ratios):
        return ""
    over = "over " * any(heat["runs"][peer]["energy"] is None for heat in raced)
    return f"{over}{statistics.geometric_mean(ratios):.1f}× on {len(ratios)}"


def table(results: dict) -> str:
    rows = [["Case", "Bond", "Target", *LABELS.values()], ["---"] * (3 + len(LABELS))]
    for case, heats in results.items():
        asked = model_tables(case)["solve"]
        for heat in heats:
            cells = [cell(heat, name, asked["stop_below"]) for name in LABELS]
            rows.append([f"`{case}`", asked["bond"], asked["stop_below"], *cells])
    heats = [heat for group in results.values() for heat in group]
    rows.append(["Geometric mean", "", "", "", *(mean_cell(heats, peer) for peer in PEERS)])
    versions = {
        f"{LABELS[name.removesuffix('-su2')]} {run['version']}"
        for heat in heats
        for name, run in heat["runs"].items()
    }
    lines = [
        *("| " + " | ".join(map(str, row)) + " |" for row in rows),
        "",
        f"Time to the target energy on {THREADS} threads, and in brackets its ratio to the time of",
        "automps. The runs of a row were made side by side. A run that is short ended that far",
        "above the target. One that is over was stopped at the time limit.",
        "",
        f"- Hardware: {'; '.join(sorted({heat['hardware'] for heat in heats}))}",
        f"- Versions: {', '.join(sorted(versions, key=str.lower))}",
        f"- Measured: {', '.join(sorted({heat['date'][:10] for heat in heats}))}",
    ]
    return "\n".join(lines) + "\n"


def draw_case(axes, case: str, heats: list[dict]) -> None:
    reference = SCHEDULES[case]["reference"]
    runs = {name: run for heat in reversed(heats) for name, run in heat["runs"].items()}
    for name, run in runs.items():
        finished = run["energy"] is not None
        points = [*run["passes"][:-1], (run["seconds"], run["energy"])]
        points = points if finished else run["passes"]
        seconds, errors = [t for t, _ in points], [energy - reference for _, energy in points]
        axes.plot(seconds, errors, ".-", color=COLOURS[name], linewidth=1.2, markersize=4)
        if finished:
            axes.plot(seconds[-1], errors[-1], "o", color=COLOURS[name])
    target = model_tables(case)["solve"]["stop_below"]
    axes.axhline(target - reference, color="grey", linestyle="--", linewidth=1)
    axes.set_yscale("log", nonpositive="mask")
    axes.set(title=case, xscale="log")
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)


def plot(results: dict, stem: Path) -> None:
    """Energy error against time, a panel for each case, as SVG and as PNG."""
    columns, rows = 4, math.ceil(len(results) / 4)
    figure = Figure(figsize=(12, 2.9 * rows + 0.8), layout="constrained")
    for index, (case, heats) in enumerate(results.items()):
        axes = figure.add_subplot(rows, columns, index + 1, xlabel="seconds")
        axes.set_ylabel("" if index % columns else "energy above the reference")
        draw_case(axes, case, heats)
    keys = [Line2D([], [], color=COLOURS[name], label=label) for name, label in LABELS.items()]
    keys += [
        Line2D([], [], color="grey", linestyle="--", label="target"),
        Line2D([], [], color="grey", linestyle="", marker=".", label="a pass, as reported"),
        Line2D([], [], color="grey", linestyle="", marker="o", label="⟨H⟩ of the final state"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    for suffix in ".svg", ".png":
        figure.savefig(stem.with_suffix(suffix), dpi=130)
