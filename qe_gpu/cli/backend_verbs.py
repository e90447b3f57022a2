"""The verbs about the backends: check and kernel."""

import click

from qe_gpu.cli import options
from qe_gpu.engine.settings import BACKENDS, Hardware, RunSettings


@click.command(short_help="Show which backends work here, and whether they agree.")
@options.threads
@options.device
def check(threads: int | None, device: int | None) -> int:
    """Run the same networks on each backend, and compare the results with numpy's.

    Long runs use a cheaper form of the step, called the fast step. That is compared too, on the
    backends that have one. The exit status is 1 if a backend gives other results.
    """
    from qe_gpu.engine.backend_choice import examine

    hardware, status = Hardware("auto", threads, device), 0
    for name in BACKENDS:
        click.echo(f"trying {name} ...", err=True)
        problem, agrees, rate, has_fast_step = examine(name, hardware)
        verdict = "agrees with numpy" if agrees else "DISAGREES with numpy"
        verdict += " (plain step and fast step)" if has_fast_step else " (plain step only)"
        verdict = "the reference" if name == "numpy" and agrees else verdict
        working = f"works, {verdict}, {rate / 1e6:,.1f} million events/s"
        click.echo(f"{name:<11} {f'unavailable: {problem}' if problem else working}")
        status |= not problem and not agrees
    return status


@click.command(short_help="Print an experiment's CUDA source.")
@click.argument("experiment")
@options.precision
@options.output_rule
def kernel(experiment: str, **settings: str | None) -> None:
    """Print the CUDA kernel that the cupy backend runs for EXPERIMENT. It needs no GPU."""
    from qe_gpu.backends.compiler.cuda_source import cuda_source
    from qe_gpu.engine.assembly import program_for
    from qe_gpu.model.experiments.catalog import find

    program = program_for(find(experiment), RunSettings.given(**settings))
    click.echo(cuda_source(program), nl=False)
