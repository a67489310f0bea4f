"""results.tex: a sweep's main figures, as a table that fits one column of a paper."""

from collections.abc import Iterable

from nfp_emulate.launcher.experiments.sweep.estimates import estimate_of, paired_difference, tally
from nfp_emulate.launcher.views.sweeps.plots import left_out_note
from nfp_emulate.launcher.views.sweeps.ranking import measure_in_words
from nfp_emulate.launcher.views.sweeps.study import (
    Study,
    estimate_in_words,
    lead_in_words,
    method_note,
)
from nfp_emulate.words import printable

RESULTS_TEX = "results.tex"
TEX_START = "% Written by nfp-emulate sweep. It needs no package.\n"
_IN_TEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "#$%&_{}"}
    | {mark: f"${mark}$" for mark in "<>|"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # or else a `\\` before it would take it as its own
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"²": r"\textsuperscript{2}", "±": r"$\pm$", "α": r"$\alpha$", "β": r"$\beta$"}
)


def results_tex(study: Study) -> str:
    """Each setting has a heading across the table, and under that a row for each algorithm."""
    sweep, baseline = study.sweep, study.sweep.baseline
    demand = "demand_met_over_time" if study.over_time else "demand_met"
    columns = {"Algorithm": True, "Mbps": True, "Lead": len(sweep.sources) > 1}
    columns["Demand met"] = any(getattr(row, demand) is not None for row in study.rows)
    width = sum(columns.values())

    def line(cells: Iterable[str]) -> str:
        kept = (cell for cell, is_kept in zip(cells, columns.values(), strict=True) if is_kept)
        return " & ".join(map(_in_tex, kept)) + r" \\"

    body = [line(columns)]
    for point in sweep.topologies:
        body.append(r"\hline")
        if point:
            heading = rf"\emph{{{_in_tex(study.setting(point))}}}"
            body.append(rf"\multicolumn{{{width}}}{{l}}{{{heading}}} \\")
        for name in sweep.sources:
            rows = study.groups[point, name]
            lead = paired_difference(study.rate, rows, study.groups[point, baseline])
            cells = [study.name_of(name), estimate_in_words(estimate_of(study.rate, rows))]
            cells.append("" if name == baseline else lead_in_words(lead))
            cells.append(estimate_in_words(estimate_of(demand, rows), is_share=True))
            body.append(line(cells).replace("& -", "& $-$"))
    start = [r"\begin{table}", r"\centering\footnotesize", rf"\caption{{{_caption(study)}}}"]
    start += [rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}", r"\hline"]
    return TEX_START + "\n".join([*start, *body, r"\hline", r"\end{tabular}", r"\end{table}", ""])


def _caption(study: Study) -> str:
    sweep, counts = study.sweep, tally(study.rows)
    said = [f"The {measure_in_words(study)}.", method_note(sweep)]
    if len(sweep.sources) > 1:
        said.append(f"A lead is over {study.name_of(sweep.baseline)}, and is paired by seed.")
    said.append(left_out_note(study, study.rate))
    if troubles := counts.troubles():
        said.append(f"Of the {counts.runs:,} runs, {troubles}.")
    return _in_tex(" ".join(filter(None, said)))


def _in_tex(text: str) -> str:
    return printable(text).translate(_IN_TEX)
