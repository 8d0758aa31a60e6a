"""The CI problem on batches of tensors, by two backends. Nothing here imports Keras or Sionna.

Sizes: K users, Nt antennas, C channels, L vectors on each channel. User k has the two real
coordinates 2k and 2k + 1.
"""
