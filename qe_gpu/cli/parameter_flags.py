"""The flags that a verb gains from the parameters of its experiment."""

from typing import Any

import click

from qe_gpu.cli.typed_values import Values, parse_values
from qe_gpu.errors import InputError


def flag_for(parameter: str) -> str:
    return f"--{parameter.replace('_', '-')}"


class WithParameters(click.Command):
    """Gains a flag for each parameter of the experiment that is named.

    A parameter may have the name of a flag that came with a later release. It then takes its place.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._own_params = list(self.params)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        self.params = list(self._own_params)
        switches = {
            flag for p in self.get_params(ctx) if getattr(p, "is_flag", 0) for flag in p.opts
        }
        words = iter(args)
        for word in words:
            if not word.startswith("-"):
                self._add_flags(ctx, word)
                break
            if word not in switches and "=" not in word and (word[1:2] == "-" or len(word) == 2):
                next(words, None)  # that flag's value
        return super().parse_args(ctx, args)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        from qe_gpu.model.experiments.catalog import BUILT_IN

        if ctx.obj is None:
            listing = [(name, experiment.summary) for name, experiment in BUILT_IN.items()]
            own = [("FILE.py:NAME", "your own set-up"), ("FILE.qasm", "a quantum circuit")]
            with formatter.section("Experiments"):
                formatter.write_dl([*listing, *own])

    def _add_flags(self, ctx: click.Context, name: str) -> None:
        from qe_gpu.model.experiments.catalog import default_scans, find
        from qe_gpu.model.wiring.parameters import DOMAINS

        ctx.obj = find(name)
        scans = default_scans(ctx.obj)
        for key, (default, domain) in ctx.obj.parameters.items():
            usual = f"{default:g}".replace("nan", "none")
            usual = str(bool(default)).lower() if domain == "switch" else usual
            text = f"{DOMAINS[domain].must_be}  [default: {scans.get(key, usual)}]"
            self.params = [p for p in self.params if flag_for(key) not in p.opts]
            self.params.append(
                click.Option([flag_for(key), f"_{key}"], multiple=True, metavar="VALUES", help=text)
            )


def take_parameter_texts(experiment: Any, arguments: dict[str, Any]) -> dict[str, str]:
    """Remove the parameters from a verb's arguments, and return what was typed for each."""
    if experiment is None:
        raise InputError("cannot tell which word is the experiment: put it right after the verb")
    del arguments["experiment"]
    typed = {name: arguments.pop(f"_{name}") for name in experiment.parameters}
    return {name: ",".join(given) for name, given in typed.items() if given}


def parse_parameters(experiment: Any, texts: dict[str, str]) -> dict[str, Values]:
    from qe_gpu.model.wiring.parameter_roles import units_of

    units = units_of(experiment)
    return {k: parse_values(flag_for(k), text, units.get(k, "")) for k, text in texts.items()}
