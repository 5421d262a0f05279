"""Entangled models at a bond that is too small, to test the error bar."""

from dataclasses import replace

from ..graphs import between, pick
from .fermions import electrons_on, spinless_on
from .interacting import spin_one, xxz

_SHAPES = ("ring", "ladder", "zigzag", "long bonds")
_RELIEF = 0.15  # a strong potential would leave too little entanglement for the cap to bind


def free(rng, small):
    shape = pick(rng, "chain", *_SHAPES)
    if rng.random() < 0.4:
        length = 5 if small else between(rng, 10, 18)
        return _capped(rng, electrons_on(rng, shape, length, _RELIEF))
    length = 9 if small else between(rng, 24, 48)
    sector = {"N": between(rng, length // 3, 2 * length // 3)}
    return _capped(rng, spinless_on(rng, shape, length, sector, _RELIEF))


def interacting(rng, small):
    model = xxz(rng, small, entangled=True) if rng.random() < 0.7 else spin_one(rng, small)
    return _capped(rng, model)


def _capped(rng, model):
    return replace(model, bond=round(2 ** rng.uniform(3, 6)))
