"""Importing this module checks that Sionna and Keras are the TensorFlow ones."""

from importlib import metadata

import sionna

# Sionna RT ships the same __init__.py without a version, and some installers write that one last.
_version = getattr(sionna, "__version__", None) or metadata.version("sionna")
if not _version.startswith("1."):
    raise ImportError(
        f"sionna_ci needs Sionna 1.2.2, the last release for TensorFlow, but Sionna {_version} "
        "was imported (2.x is built on PyTorch). Install it with: pip install 'sionna>=1.2.2,<2'"
    )

import keras  # noqa: E402  (TensorFlow may be missing beside Sionna 2.x)

if keras.backend.backend() != "tensorflow":
    raise ImportError(
        f"sionna_ci needs Keras on TensorFlow, but its backend is {keras.backend.backend()!r}. "
        "Set KERAS_BACKEND=tensorflow."
    )
