"""A sweep's index.html: the answer, what was run, its main plots, and its other files.

The page has no script and loads nothing but the pictures beside it. Every text in it is escaped,
since the names of topologies, protocols and values are the user's own.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from nfp_emulate.launcher.experiments.sweep.estimates import DIFFERENCES, SUMMARY
from nfp_emulate.launcher.experiments.sweep.running import RUNS
from nfp_emulate.launcher.views.markup import bullets, escaped, table, tag
from nfp_emulate.launcher.views.sweeps.catalogue import Plot, plot_named
from nfp_emulate.launcher.views.sweeps.findings import finding_of, in_a_list
from nfp_emulate.launcher.views.sweeps.latex import RESULTS_TEX, TEX_START
from nfp_emulate.launcher.views.sweeps.pages import Page
from nfp_emulate.launcher.views.sweeps.plots import demand_beside
from nfp_emulate.launcher.views.sweeps.ranking import ranking_table, settings_table, the_answer
from nfp_emulate.launcher.views.sweeps.study import Study
from nfp_emulate.words import ROLE_NAMES, count, first_few

INDEX = "index.html"
_START = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="nfp-emulate sweep">\n'
_HEAD = """<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 16px/1.45 system-ui, sans-serif; color: #1b1f24; background: #fff;
       max-width: 76rem; margin: 1.2rem auto; padding: 0 1.2rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin: 0 } h2 { font-size: 1.15rem; margin: 1.2rem 0 .2rem }
p, ul { margin: .4rem 0 } a { color: #0b5cad } .aside { color: #555; font-size: .9rem }
.notes { background: #fff6e0; border-left: 4px solid #e69f00; padding: .2rem 1rem; margin: 1rem 0 }
.notes h2 { margin-top: .4rem }
main { display: grid; gap: 0 3rem;
       grid-template-columns: repeat(auto-fill, minmax(min(30rem, 100%), 1fr)) }
section { display: grid; grid-row: span 2; grid-template-rows: subgrid }
section.wide { grid-column: 1 / -1 }
img { display: block; width: 100%; max-width: 32rem } .wide img { max-width: 60rem }
td, th { vertical-align: top; padding: .3rem 1rem .3rem 0; border-top: 1px solid #ddd;
         text-align: left }
table { border-collapse: collapse; width: 100% } .files td { min-width: 5rem }
.table { max-width: 46rem; margin: .6rem 0; overflow-x: auto; overflow-wrap: normal }
.answer { font-size: 1.3rem; font-weight: bold; margin-top: .8rem }
@media (max-width: 30rem) { table { font-size: .8rem } td, th { padding-right: .4rem } }
</style>
"""
_TERMS = (
    "An NFP (networked flying platform) is a drone, and an SC is a small cell that a drone can "
    "serve. A seed fixes everything that is random in a run, and every algorithm gets the same "
    "seeds. A figure after ± is half the width of a 95% confidence interval. Times are on the "
    "emulator's virtual clock."
)
_LEADS = (
    "A lead is taken seed by seed, so it can be clear even where two algorithms' own intervals "
    "overlap. It is clear if its 95% confidence interval, after the ±, excludes zero."
)
_WINDOW = " The window is the part of each run that is measured, and it starts at time 0."
_TABLES = {
    SUMMARY: "The mean and the 95% confidence interval of every measure, for each algorithm at "
    "each setting.",
    DIFFERENCES: "The same for each algorithm's difference from the baseline, seed by seed.",
    RUNS: "One row for each run.",
    RESULTS_TEX: "The main figures, as a table for LaTeX.",
}
_MOST_VALUES_LISTED = 12


def is_someone_elses(path: Path) -> bool:
    """Whether an index.html or a results.tex is there that no sweep wrote. The names are common."""
    start = (_START if path.name == INDEX else TEX_START).encode()
    try:
        with path.open("rb") as file:
            return file.read(len(start)) != start
    except OSError:
        return path.is_symlink() or path.exists()


def index_page(
    study: Study, pages: Mapping[str, Sequence[Page]], leading: Sequence[str], notes: Sequence[str]
) -> str:
    """`pages` has the files of every plot that was drawn, by the plot's name."""
    title = f"Sweep of {next(iter(study.sweep.topologies.values())).name}"
    parts = [tag("title", title), tag("h1", title), *_the_answer(study)]
    if notes:
        items = bullets(_as_a_sentence(note, study) for note in notes)
        heading = tag("h2", "Before you rely on these figures")
        parts += ['<div class="notes">', heading, f"{items}</div>"]
    parts += _what_was_run(study)
    parts += ["<main>", *(_section(study, name, pages[name]) for name in leading), "</main>"]
    more = []
    for name in pages:
        if name not in leading:
            plot = plot_named(name, over_time=study.over_time)
            more.append((escaped(plot.title), _links(pages[name]), escaped(_shows(study, plot))))
    tables = [SUMMARY, *[DIFFERENCES] * (len(study.sweep.sources) > 1), RUNS]
    tables += [RESULTS_TEX] * study.style.paper
    parts += _listing("More plots", more)
    parts += _listing("The numbers", [(_link(n, n), escaped(_TABLES[n])) for n in tables])
    return _START + _HEAD + "\n".join(parts) + "\n</html>\n"


def _the_answer(study: Study) -> Iterator[str]:
    verdict, *grounds = the_answer(study)
    yield f'<p class="answer">{escaped(verdict)}</p>'
    yield tag("p", " ".join(grounds))
    for headings, rows in (ranking_table(study), settings_table(study)):
        if rows:
            yield table(headings, rows)
    if len(study.sweep.sources) > 1:
        yield f'<p class="aside">{escaped(_LEADS)}</p>'


def _the_network(study: Study) -> str:
    topologies = list(study.sweep.topologies.values())
    parts = []
    for role, noun in ROLE_NAMES.items():
        sizes = [sum(node.role == role for node in each.nodes) for each in topologies]
        fewest, most = min(sizes), max(sizes)
        if fewest < most:
            parts.append(f"{fewest:,} to {count(most, noun)}")
        elif most:
            parts.append(count(most, noun))
    kinds = (fault.__struct_config__.tag for each in topologies for fault in each.document.fault)
    text = f"The network has {in_a_list(parts)}."
    if faults := list(dict.fromkeys(map(str, kinds))):
        text += f" Its kinds of fault are: {', '.join(faults)}."
    return text + " Nodes fly." * any(each.document.has_motion for each in topologies)


def _what_was_run(study: Study) -> Iterator[str]:
    sweep = study.sweep
    yield tag("h2", "What was run")
    if study.style.command:
        yield f"<p>{tag('code', study.style.command)}</p>"
    names = in_a_list([study.name_of(name) for name in sweep.sources])
    settings = len(sweep.topologies)
    text = f"{_the_network(study)} This sweep ran {names} on {count(len(sweep.seeds), 'seed')}"
    text += f" at each of {settings:,} settings" * (settings > 1)
    text += f", which makes {count(sweep.size, 'run')}."
    if len(sweep.sources) > 1:
        text += f" The baseline is {study.name_of(sweep.baseline)}."
    yield tag("p", text + " It varied:" * bool(study.varied))
    yield "<ul>"
    for key, varied in zip(sweep.varied, study.varied, strict=True):
        values = first_few([str(value) for value in varied.values.values()], _MOST_VALUES_LISTED)
        source = f'<span class="aside">(the key {tag("code", key)})</span>'
        yield f"<li>{tag('b', varied.name)}: {escaped(values)} {source}</li>"
    yield "</ul>"
    yield f'<p class="aside">{escaped(_TERMS + _WINDOW * study.over_time)}</p>'


def _as_a_sentence(note: str, study: Study) -> str:
    """A note that starts with a key or with an algorithm's name keeps that word's spelling."""
    first = note.partition(" ")[0]
    is_a_word = first.isalpha() and first not in study.sweep.sources
    return f"{note[0].upper() if is_a_word else note[0]}{note[1:].removesuffix('.')}."


def _section(study: Study, name: str, pages: Sequence[Page]) -> str:
    plot = plot_named(name, over_time=study.over_time)
    words = tag("h2", plot.title)
    words += tag("p", _shows(study, plot))
    words += tag("p", finding_of(study, name))
    images = "".join(f'<img src="{p.stem.name}.png" alt="{escaped(plot.title)}">' for p in pages)
    kind = "wide" if len(pages[0].panels) > 1 and not study.style.paper else "narrow"
    files = f'<p class="aside">{_links(pages)}</p>'
    if study.style.paper:
        files += tag("p", f"For its caption: {pages[0].note}")
    return f'<section class="{kind}"><div>{words}</div><div>{images}{files}</div></section>'


def _shows(study: Study, plot: Plot) -> str:
    if demand_beside(study, plot):
        return f"{plot.shows} Beside it is the share of the SCs' demand that was met."
    return plot.shows


def _listing(heading: str, rows: Sequence[Sequence[str]]) -> list[str]:
    """Each cell is HTML already."""
    lines = ["<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows]
    return [tag("h2", heading), '<table class="files">', *lines, "</table>"] if rows else []


def _links(pages: Iterable[Page]) -> str:
    stems = (page.stem.name for page in pages)
    return ", ".join(f"{_link(f'{s}.png', f'{s}.png')} ({_link(f'{s}.pdf', 'PDF')})" for s in stems)


def _link(file: str, text: str) -> str:
    return f'<a href="{file}">{text}</a>'
