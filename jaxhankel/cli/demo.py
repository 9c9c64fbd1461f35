"""`jaxhankel demo`: make a problem, solve it, print the error and save a figure."""

import time
from pathlib import Path
from typing import Annotated

import typer

from jaxhankel.cli.outputs import Force, check_outputs

_POINTS, _RANK, _SAMPLES = 255, 6, 80
_TITLE = "jaxhankel demo"


def demo(
    output: Annotated[Path, typer.Option("--output", "-o", help="The figure.")] = Path("demo.png"),
    seed: Annotated[int, typer.Option(min=0, max=2**31, help="Chooses the problem.")] = 0,
    force: Force = False,
) -> None:
    """Rebuild a random signal from few samples, and draw it."""
    check_outputs(figure=output, force=force or _is_earlier_demo(output))

    import jax
    import numpy as np

    import jaxhankel as jh
    from jaxhankel import plot

    problem = jh.random_problem(
        jax.random.key(seed), (_POINTS,), _RANK, _SAMPLES, separation=2 / _POINTS
    )
    started = time.perf_counter()
    solution = jh.solve(jh.FIHT(rank=_RANK), problem.y, problem.mask, tol=1e-10)
    error = np.linalg.norm(solution.signal - problem.signal) / np.linalg.norm(problem.signal)
    seconds = time.perf_counter() - started
    print(f"{_RANK} complex sinusoids, {_SAMPLES} of {_POINTS} points observed")
    print(f"FIHT: {solution.iterations} steps in {seconds:.1f} s, compilation included")
    print(f"relative error {error:.1e}")
    if not solution.converged:
        print(solution.message)

    figure, (signal_ax, spectrum_ax) = plot.panels(2, size=(9, 6))
    plot.samples(problem.y, solution.signal, problem.mask, truth=problem.signal, ax=signal_ax)
    zero_filled = np.where(problem.mask, problem.y, 0) * _POINTS / _SAMPLES
    plot.spectrum(zero_filled, label="zeros in the gaps", color="0.7", ax=spectrum_ax)
    plot.spectrum(solution.signal, label="reconstruction", color="C1", ax=spectrum_ax)
    figure.suptitle(f"{_RANK} sinusoids from {_SAMPLES} of {_POINTS} points: error {error:.0e}")
    plot.save(figure, output, metadata={"Title": _TITLE} if output.suffix == ".png" else None)
    print(f"wrote {output}")


def _is_earlier_demo(path: Path) -> bool:
    """Whether the file is a PNG that this command wrote, and so may replace unasked."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return f"tEXtTitle\0{_TITLE}".encode() in file.read(1024)
