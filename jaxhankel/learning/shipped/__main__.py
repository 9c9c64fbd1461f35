"""Train the weights of `pretrained`. Run it again to go on after an interruption."""

import argparse
from pathlib import Path

from jaxhankel.learning.saving import save
from jaxhankel.learning.shipped.recipe import STEPS, train
from jaxhankel.learning.shipped.weights import FILES, LATEST

FILE = FILES[LATEST]


def main() -> None:
    parser = argparse.ArgumentParser("python -m jaxhankel.learning.shipped", description=__doc__)
    parser.add_argument("folder", type=Path, help=f"for the checkpoint and the result, {FILE}")
    parser.add_argument("--steps", type=int, default=STEPS, help="the number of updates")
    arguments = parser.parse_args()
    try:
        solver = train(arguments.steps, checkpoint=arguments.folder)
        save(arguments.folder / FILE, solver)
    except (OSError, ValueError) as error:
        parser.exit(1, f"error: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "interrupted; the same command goes on from here\n")
    print(f"wrote {arguments.folder / FILE}")


if __name__ == "__main__":
    main()
