"""The verbs that analyse a table: visibility, which-way, correlation, chsh and the three tests."""

from typing import Any

import click

from qe_gpu.cli import options


@click.command("visibility", short_help="Fit each setting's fringe, and give its visibility.")
@options.files
@options.fringe_flags
@options.where
@options.table_output
@options.overwrite
def visibility(**arguments: Any) -> None:
    """Fit a sinusoid to each fringe in FILE, and give its visibility, error and status.

    FILE holds counts or clicks from `qe-gpu run`, or is a laboratory's table, or a folder.
    """
    from qe_gpu.analysis import visibility

    options.report("visibility", visibility.visibility, **arguments)


@click.command("which-way", short_help="Give which-way knowledge and complementarity.")
@options.files
@options.detector(None, "The outcomes to guess the path from.  [default: d0,d1]")
@options.where
@options.table_output
@options.overwrite
def which_way(**arguments: Any) -> None:
    """Say how well the detector that clicks tells the photon's path.

    FILE must come from a run with --block0 false,true --block1 false,true.
    """
    from qe_gpu.analysis import which_way

    options.report("which-way", which_way.which_way, **arguments)


@click.command("correlation", short_help="Give the correlation of photon pairs.")
@options.files
@options.pair_flags
@options.where
@options.table_output
@options.overwrite
def correlation(**arguments: Any) -> None:
    """The correlation at each pair of angles in FILE, and the fraction of pairs kept."""
    from qe_gpu.analysis import correlation

    options.report("correlation", correlation.correlation, **arguments)


@click.command("chsh", short_help="Give the CHSH sum of photon pairs.")
@options.files
@options.pair_flags
@options.where
@options.table_output
@options.overwrite
def chsh(**arguments: Any) -> None:
    """Give S, the sum in Bell's test, and the fraction of the pairs that were kept.

    FILE needs two analyser angles for Alice and two for Bob.
    """
    from qe_gpu.analysis import chsh

    options.report("chsh", chsh.chsh, **arguments)


@click.command(short_help="Test counts against quantum theory.")
@options.files
@options.detector(None, "One: its fraction of all photons. Several: their ratios.  [default: all]")
@options.dark_counts
@click.option("--allow", metavar="LIST", help="What to fit first: efficiency,phase,background.")
@options.own_experiment
@options.exposure
@options.where
@options.table_output
@options.overwrite
def compare(**arguments: Any) -> None:
    """How far the counts in FILE are from quantum theory, and how many photons would show it."""
    from qe_gpu.analysis import compare

    options.report("compare", compare.compare, **arguments)


@click.command("fit-gamma", short_help="Give a lower limit on gamma from measured counts.")
@options.files
@options.detector(None, "The detectors whose fractions are fitted.  [default: all]")
@options.dark_counts
@click.option("--confidence", type=float, default=0.95, metavar="P", help="[default: 0.95]")
@options.own_experiment
@options.where
@options.table_output
@options.overwrite
def fit_gamma(**arguments: Any) -> None:
    """Simulate the model at the settings in FILE, and find every gamma that fits its counts."""
    from qe_gpu.analysis import gamma_fit

    options.report("fit-gamma", gamma_fit.fit_gamma, **arguments)


@click.command(short_help="Test whether clicks are independent of each other.")
@click.argument("file")
@options.detector(None, "The detectors whose clicks are tested.  [default: all]")
@click.option("--column", metavar="COLUMN", help="The detectors' column: a header or its number.")
@click.option("--time", metavar="COLUMN", help="The time tags.  [default: found by its name]")
@click.option("--veto", type=float, metavar="T", help="Leave out clicks so soon after another.")
@options.table_output
@options.overwrite
def independence(file: str, **arguments: Any) -> None:
    """Whether clicks depend on earlier ones. FILE is a clicks file, or a time tagger's table."""
    from qe_gpu.analysis import independence

    options.report("independence", independence.independence, (file,), **arguments)
