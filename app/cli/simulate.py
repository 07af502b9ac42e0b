import sys
from pathlib import Path
from typing import Annotated

import typer

from app.errors import InputError
from app.simulation.sizes import PAPER_PEOPLE, PAPER_SITES


def simulate(
    people: Annotated[int, typer.Option(min=1, max=10_000_000)] = PAPER_PEOPLE,
    sites: Annotated[int, typer.Option(min=1, max=10_000)] = PAPER_SITES,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    output: Annotated[Path | None, typer.Option(help="The CSV file to write. [default: standard output]")] = None,
) -> None:
    """Write the tests of a simulated clinic network."""
    from app.simulation.network import simulate_network

    tests = simulate_network(people, sites, seed)
    try:
        tests.to_csv(output or sys.stdout, index=False)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror or error}.") from None
    print(f"Simulated {len(tests):,} tests of {people:,} people.", file=sys.stderr)
