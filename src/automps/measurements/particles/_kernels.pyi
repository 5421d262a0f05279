from automps.base.arrays import Array, Indices
from automps.blocks.channels import Environment

def channel_rows(env: Environment, branches: Indices) -> Array: ...
def recouple(
    elements: Array,
    products: Array,
    table: Array,
    left_word: Indices,
    left_code: Indices,
    right_word: Indices,
    right_code: Indices,
) -> None: ...
def scatter(
    target: Array, elements: Array, column: Indices, left: Indices, right: Indices
) -> None: ...
def contract(
    target: Array, elements: Array, columns: Indices, left: Indices, right: Indices, rows: Array
) -> None: ...
