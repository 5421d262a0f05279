"""One solve on MPI ranks: two are timed, and up to 64 are counted from the real plans.

The counts are for the state that a run to the target energy ends with. The exit status is 1 if a
target is missed.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import Targets, model_file, output_of
from spin_race import CASES, model_text

import automps as am
from automps.algorithms.sweep.scaled import Scaled
from automps.blocks.channels import Environment
from automps.environments.effective import Effective
from automps.environments.shared.dealing import divisions, fitted
from automps.environments.shared.loads import MATVECS, numbers_held, numbers_sent
from automps.mps.tensors import LEFTWARD, RIGHTWARD

COUNTS = 2, 4, 8, 16, 32, 64
# The model: a rank's rate, the share of a pass that stays on rank 0, and the network.
FLOPS, SERIAL, BYTES_PER_SECOND, LATENCY, JOBS = 2e10, 0.1, 1e10, 2e-6, 16
PRODUCTS = MATVECS + 3  # for a step, with two extensions and the sketch


def written(case: str, folder: Path) -> Path:
    if case == "cylinder":
        return model_file(case)
    text = model_text(case, CASES[case], folder) + f"stop_below = {CASES[case]['target']}\n"
    (path := folder / f"{case}.toml").write_text(text, encoding="utf-8")
    return path


def solved(model: Path, ranks: int, *flags: object) -> dict:
    launcher = Path(sys.executable).parent / "mpiexec", "-n", ranks
    command = sys.executable, "-m", "automps", "solve", model, "--json", "--threads", 1, *flags
    return json.loads(output_of(*launcher, *command, "--mpi") if ranks > 1 else output_of(*command))


def blank(bond, channels) -> Environment:
    return Environment.boundary(bond, channels, bond, np.float32)


def counted(operator, tensors, ranks: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The flops of one product [site, rank], and by rank the numbers held and sent in a pass."""
    found = [
        one.with_ranks(fitted(one, (tensor.near, tensor.far)))
        for one, tensor in zip(divisions(operator, ranks), tensors, strict=True)
    ]
    flops = np.zeros((len(found), ranks))
    for site, rank in np.ndindex(flops.shape):
        one, tensor = found[site], tensors[site]
        near = blank(tensor.near, one.near(RIGHTWARD).channels(rank, RIGHTWARD))
        far = blank(tensor.far, one.far(RIGHTWARD).channels(rank, LEFTWARD))
        flops[site, rank] = Effective(near, one.edges(rank, RIGHTWARD), tensor, far).flops
    sizes = []
    for cut, bond in enumerate([tensors[0].near, *(tensor.far for tensor in tensors)]):
        whole = operator.channels(cut, RIGHTWARD)
        plain = type(whole)(whole.charges, operator.chain._symmetry)
        owners = blank(bond, plain).channel_of_each_number()
        sizes.append(np.bincount(owners, minlength=len(whole.charges)))
    sent = numbers_sent(found, sizes, [tensor.data.size for tensor in tensors])
    return flops, numbers_held(found, sizes), sent


def table(case: str, model: Path, stored: Path, targets: Targets) -> None:
    operator = Scaled(am.Model(model).mpo()._as_solved).operator
    tensors = am.load(stored).state._held.sites
    whole, held, _ = (part.sum() for part in counted(operator, tensors, 1))
    alone = PRODUCTS * whole / FLOPS / (1 - SERIAL)
    print(f"{case}: ranks, busiest's products, the same site by site, memory, MB sent, model")
    for ranks in COUNTS[: 1 if case == "cylinder" else None]:
        flops, holds, sent = counted(operator, tensors, ranks)
        busiest, slowest, sent = flops.sum(axis=0).max(), flops.max(axis=1).sum(), 8 * sent.max()
        network = sent / BYTES_PER_SECOND + 2 * JOBS * len(tensors) * LATENCY * np.log2(ranks)
        gain = alone / (SERIAL * alone + PRODUCTS * slowest / FLOPS + network)
        shares = busiest / whole, slowest / whole, holds.max() / held
        print(f"  {ranks:3}", *(f"{one:7.1%}" for one in shares), f"{sent / 1e6:7.0f} {gain:5.1f}")
        if ranks == 2 and case != "wide-cylinder":
            targets.at_most(f"environments on one of two ranks, {case}", shares[2], 0.6)
        if (case, ranks) == ("nitrogen", 16):
            targets.at_most("products on the busiest of 16 ranks", shares[0], 0.1)


def main() -> None:
    cases = "cylinder", "nitrogen", "wide-cylinder"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=cases, default=cases)
    options, targets = parser.parse_args(), Targets()
    with tempfile.TemporaryDirectory() as name:
        for case in options.cases:
            model, stored = written(case, Path(name)), Path(name, f"{case}.h5")
            solved(model, 2, "--out", stored)
            table(case, model, stored, targets)
            if case != "wide-cylinder":
                one, two = (solved(model, ranks)["seconds"] for ranks in (1, 2))
                print(f"{case}: {one:.2f} s on one rank, {two:.2f} s on two")
                targets.at_least(f"two ranks against one, {case}", one / two, 1.6)
    targets.exit()


if __name__ == "__main__":
    main()
