"""Small linear systems side by side, one in each column, with every loop running across them.

Flags are floats, 1 or 0, so that they can multiply where a branch would stop a vector loop.
"""

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import inner
from dynfolio.numerics.jit.linear import add_product, copy

_DEGENERATE = 1e-9  # a pivot below this share of its diagonal entry has lost most of its digits


@inner
def factorise(matrices: Floats, flags: Floats, factors: Floats, unsound: Floats) -> None:
    """L D L' of the flagged block: L below the diagonal, L D above it and 1 / D on it.

    `matrices` is (n n, m), and only their lower triangles are read. A variable that those before it
    explain is left out, and counted in `unsound`.
    """
    size, n_columns = flags.shape
    for i in range(size):
        is_in = flags[i]
        for j in range(i + 1):
            entry = factors[j, i]
            original = matrices[i * size + j]
            copy(entry, original)
            for k in range(j):
                add_product(entry, -1.0, factors[k, i], factors[j, k])
            if j < i:
                lower = factors[i, j]
                inverse = factors[j, j]
                for p in range(n_columns):
                    lower[p] = is_in[p] * entry[p] * inverse[p]
            else:
                for p in range(n_columns):
                    is_sound = entry[p] > _DEGENERATE * abs(original[p])
                    unsound[p] += is_in[p] * (1 - is_sound)
                    entry[p] = is_in[p] * is_sound / (entry[p] if is_sound else 1.0)


@inner
def substitute(factors: Floats, rows: Floats) -> None:
    """Overwrite each column with its solution, which is zero for the variables left out."""
    size, n_columns = rows.shape
    for i in range(size):
        for j in range(i):
            add_product(rows[i], -1.0, factors[i, j], rows[j])
    for i in range(size - 1, -1, -1):
        row = rows[i]
        inverse = factors[i, i]
        for p in range(n_columns):
            row[p] *= inverse[p]
        for j in range(i + 1, size):
            add_product(row, -1.0, factors[j, i], rows[j])
