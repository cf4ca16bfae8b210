"""Prints MeTeoR's materialisation. The arguments are its mode, a file of rules and a file of facts."""

import contextlib
import io
import sys
from pathlib import Path

from meteor_reasoner.materialization.coalesce import coalescing_d
from meteor_reasoner.materialization.materialize import materialize
from meteor_reasoner.utils.loader import load_dataset, load_program
from meteor_reasoner.utils.operate_dataset import print_dataset

MOST_ROUNDS = 1000


def lines(path: str) -> list[str]:
    return Path(path).read_text(encoding="utf-8").splitlines()


def main(mode: str, rules: str, facts: str) -> None:
    dataset = load_dataset(lines(facts))
    coalescing_d(dataset)
    # It prints the number of each round.
    with contextlib.redirect_stdout(io.StringIO()):
        is_complete = materialize(dataset, load_program(lines(rules)), mode=mode, K=MOST_ROUNDS)
    if not is_complete:
        sys.exit(f"no fixpoint after {MOST_ROUNDS} rounds")
    print_dataset(dataset)


if __name__ == "__main__":
    main(*sys.argv[1:])
