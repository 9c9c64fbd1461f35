"""Train the weights of `pretrained`. Run it again to go on after an interruption."""

import argparse
from pathlib import Path

from jaxhankel.learning.saving import save
from jaxhankel.learning.shipped import first_recipe, recipe
from jaxhankel.learning.shipped.weights import FILES, LATEST

_RECIPES = {1: first_recipe, 2: recipe}


def main() -> None:
    parser = argparse.ArgumentParser("python -m jaxhankel.learning.shipped", description=__doc__)
    parser.add_argument("folder", type=Path, help="for the checkpoint and the result")
    parser.add_argument("--steps", type=int, help="the number of updates, if not the recipe's")
    parser.add_argument("--version", type=int, choices=FILES, default=LATEST, help="of the weights")
    arguments = parser.parse_args()
    chosen, path = _RECIPES[arguments.version], arguments.folder / FILES[arguments.version]
    steps = chosen.STEPS if arguments.steps is None else arguments.steps
    try:
        save(path, chosen.train(steps, checkpoint=arguments.folder))
    except (OSError, ValueError) as error:
        parser.exit(1, f"error: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "interrupted; the same command goes on from here\n")
    print(f"wrote {path}")


if __name__ == "__main__":
    main()
