"""Batched tensor functions for the CI problem. Nothing here imports Keras or Sionna.

Inside this package tensors are real float64 with the batch axes last, so that every loop that
XLA emits runs along the batch: n constraints, m real antennas, C channels, L vectors on each
channel, V = C * L vectors.
"""
