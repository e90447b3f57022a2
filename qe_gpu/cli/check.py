"""qe-gpu check"""

import click

from qe_gpu.cli import options
from qe_gpu.engine.settings import BACKENDS, Hardware


@click.command(short_help="Show which backends work here, and whether they agree.")
@options.threads
@options.device
def check(threads: int | None, device: int | None) -> int:
    """Try each backend against numpy. Exits with 1 if one that works gives other bits."""
    from qe_gpu.engine.selection import examine

    hardware, status = Hardware("auto", threads, device), 0
    for name in BACKENDS:
        problem, agrees, rate = examine(name, hardware)
        verdict = "agrees with numpy" if agrees else "DISAGREES with numpy"
        verdict = "the reference" if name == "numpy" and agrees else verdict
        working = f"works, {verdict}, {rate / 1e6:,.1f} million events/s"
        click.echo(f"{name:<11} {f'unavailable: {problem}' if problem else working}")
        status |= not problem and not agrees
    return status
