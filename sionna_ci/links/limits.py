"""The most that a link takes of every option that sets memory or time."""

FFT_SIZE = 2**15
SYMBOLS = 1120
# Users times symbols times subcarriers. 256 users on 273 resource blocks are within it.
GRID = 2**24
CODED_BITS = 2**21
BLOCK_SIZE = 2**20
CODEWORD_SYMBOLS = 2**16
SPEED = 1e4
PATH_LOSS_DB = 200
# Relative to the largest, so that its square and its inverse's fit into single precision.
LEAST_WEIGHT = 1e-10
# In the largest array of a batch: 4 GiB of complex numbers in single precision.
VALUES = 2**29


def product(what: str, value: int, most: int) -> None:
    """Raise if a product of several options is past its limit."""
    if value > most:
        raise ValueError(f"{what} is {value:,}, but the limit is {most:,}.")


def largest_batch(needs: dict[str, int]) -> int:
    """The limit of the batch size, from the values that each part needs for one batch item."""
    what = max(needs, key=lambda name: needs[name])
    product(f"The number of values in one trial, set by {what},", needs[what], VALUES)
    return VALUES // needs[what]
