"""The command `rarely derive`."""

from collections.abc import Callable
from typing import Any

import click

from rarely import cli_options as shared


def command(run: Callable[..., None]) -> click.Command:
    """`run` calls the function behind a verb."""

    @click.command()
    @click.argument("name", required=False)
    @click.option("--format", metavar="F", help="text (the default), markdown or latex.")
    @click.option(
        "-q",
        "--quantity",
        "quantities",
        metavar="Q",
        multiple=True,
        help="Of a model; may be repeated. Default: the model's own.",
    )
    @shared.as_json
    def derive(**arguments: Any) -> None:
        """Show a derivation, with every step checked.

        Without a NAME, list them. With a small model for NAME, solve it with symbolic rates. Exits
        1 if a step is not proved, or the result differs from a solver's.

        \b
          rarely derive queue-variance --format latex > variance.tex
          rarely derive heegaard-parallel --quantity time-to-failure
        """
        run("derive", **arguments)

    return derive
