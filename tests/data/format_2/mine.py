import numpy as np


def forcing(s, h, no):
    return (np.linalg.pinv(h) @ s[..., None])[..., 0]
