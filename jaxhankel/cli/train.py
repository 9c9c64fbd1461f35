"""`jaxhankel train`: learn a solver's schedule, score it on fresh problems and draw it."""

from __future__ import annotations

import functools
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxhankel.cli.outputs import Force, check_outputs, refuse_folder

if TYPE_CHECKING:
    from jaxhankel.learning import Training

_MIXED = "Anderson(PowerFIHT)"
_SOLVERS = ("FIHT", "IHT", "PowerFIHT", _MIXED, "SoftFIHT", "PGD", "ScaledGD", "SymmetricGD")
_ADAPTIVE = ("FIHT", "IHT", "SoftFIHT")
_TEST_PROBLEMS = 1000


def train(
    output: Annotated[
        Path, Option("--output", "-o", help="The trained solver, for jaxhankel.learning.load.")
    ] = Path("trained.npz"),
    figure: Annotated[
        Path | None, Option("--plot", help="The figure.  [default: the output's name, as .png]")
    ] = None,
    solver: Annotated[str, Option(help=f"One of {', '.join(_SOLVERS)}.")] = "FIHT",
    layers: Annotated[int, Option(min=1, max=1000, help="The steps the solver gets.")] = 10,
    adaptive: Annotated[
        bool, Option("--adaptive", help="Train a network that steers FIHT, IHT or SoftFIHT.")
    ] = False,
    size: Annotated[int, Option(min=3, max=2**16, help="The signal's length, n.")] = 127,
    rank: Annotated[
        int, Option(min=1, max=256, help="The number of modes. SoftFIHT is told twice this.")
    ] = 6,
    samples: Annotated[
        int | None, Option(min=2, help="The points observed.  [default: half]")
    ] = None,
    separation: Annotated[
        float, Option(min=0, help="The least distance between frequencies, in units of 1/n.")
    ] = 1.5,
    damping: Annotated[float, Option(min=0, help="The greatest damping a sample.")] = 0.0,
    noise: Annotated[float, Option(min=0, help="The noise, as a share of the samples.")] = 0.0,
    self_supervised: Annotated[
        bool, Option("--self-supervised", help="Score on held-out samples, not on the truth.")
    ] = False,
    steps: Annotated[int, Option(min=1, max=10**6, help="The number of updates.")] = 200,
    batch: Annotated[int, Option(min=1, max=4096, help="The problems in each update.")] = 16,
    seed: Annotated[int, Option(min=0, max=2**31, help="Chooses the problems.")] = 0,
    force: Force = False,
    checkpoint: Annotated[
        Path | None, Option(help="A folder that keeps the run: the same command goes on from it.")
    ] = None,
) -> None:
    """Train an unrolled solver on random problems, and compare it with the untrained one."""
    name = ({known.lower(): known for known in _SOLVERS} | {"anderson": _MIXED}).get(solver.lower())
    if name is None:
        raise ValueError(f"cannot train {solver!r}: choose from {', '.join(_SOLVERS)}")
    if adaptive and name not in _ADAPTIVE:
        raise ValueError(f"--adaptive is for FIHT and IHT, or SoftFIHT, not {name}")
    if not math.isfinite(separation + damping + noise):
        raise ValueError("--separation, --damping and --noise must be finite")
    samples = (size + 1) // 2 if samples is None else samples
    if not 2 * rank <= samples <= size:
        raise ValueError(f"--samples must be from 2·rank = {2 * rank} to {size}, not {samples}")
    refuse_folder(output, "the solver")
    figure = figure or output.with_suffix(".png")
    kept = None if checkpoint is None else checkpoint / "checkpoint.npz"
    check_outputs(output, figure=figure, inputs=[kept], force=force)

    import jax

    import jaxhankel as jh
    from jaxhankel import learning
    from jaxhankel.support.storage import atomic_paths

    draw = functools.partial(
        jh.random_problem,
        shape=size,
        rank=rank,
        samples=samples,
        separation=separation / size,
        damping=damping,
        noise=noise,
    )
    untrained = _untrained(name, rank)
    train_key, test_key = jax.random.split(jax.random.key(seed))
    started = time.perf_counter()
    training = learning.learn(
        _with_network(untrained, layers) if adaptive else untrained,
        draw,
        layers=layers,
        steps=steps,
        batch=batch,
        supervised=not self_supervised,
        checkpoint=checkpoint,
        key=train_key,
    )
    seconds = time.perf_counter() - started
    with atomic_paths(output, figure) as (new_output, new_figure):
        learning.save(new_output, training.solver)
        _draw(training, new_figure)
    print(f"{layers} layers of {name}; {rank} modes, {samples} of {size} points observed")
    print(f"trained in {seconds:.0f} s, compilation included")

    errors = {
        label: learning.evaluate(one, draw, layers=layers, count=_TEST_PROBLEMS, key=test_key)
        for label, one in (("untrained", untrained), ("trained", training.solver))
    }
    _report(errors, failure=max(1e-3, 2 * noise))
    print(f"wrote {output} and {figure}")


def _untrained(name: str, rank: int) -> Any:
    import jaxhankel as jh

    if name == _MIXED:
        return jh.Anderson(jh.PowerFIHT(rank))
    return getattr(jh, name)(2 * rank if name == "SoftFIHT" else rank)


def _with_network(solver: Any, layers: int) -> Any:
    import numpy as np

    import jaxhankel as jh

    if isinstance(solver, jh.SoftFIHT):
        network, stages = jh.learning.Controller.untrained(), np.linspace(-2, 2, layers)
        return solver.replace(network=network, stage=stages)
    return jh.learning.adaptive(solver)


def _report(errors: dict[str, Any], failure: float) -> None:
    import numpy as np

    print(f"on {_TEST_PROBLEMS} fresh problems:")
    for label, values in errors.items():
        failed = np.mean(~(values <= failure))
        print(f"  {label:9}  median error {np.median(values):.1e}, {failed:.1%} over {failure:g}")


def _draw(training: Training, path: Path) -> None:
    from jaxhankel import plot
    from jaxhankel.learning import StepNetwork

    figure, (schedule_ax, history_ax) = plot.panels(1, 2, size=(10, 4))
    solver = training.solver
    if isinstance(getattr(solver, "step_size", None), StepNetwork):
        offsets = solver.replace(step_size=solver.step_size.offset, momentum=solver.momentum.offset)
        plot.layer_schedule(offsets, ax=schedule_ax).set(ylabel="offset from the best single step")
    else:
        plot.layer_schedule(solver, ax=schedule_ax)
    history_ax.semilogy(range(1, len(training.history) + 1), training.history, lw=1)
    history_ax.set(xlabel="update", ylabel="relative error, geometric mean of the batch")
    plot.save(figure, path)
