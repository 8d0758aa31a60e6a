"""The public names that need TensorFlow."""

from . import _stack

# isort: split
from .constellations import psk_constellation
from .links.flat import FlatLink
from .links.nr import NRLink
from .links.result import LinkResult
from .ofdm.precoder import OFDMPrecoder
from .precoders.ci import CIMMSEPrecoder, CIPrecoder, ClosedFormCIPrecoder, NullSpaceCIPrecoder
from .precoders.custom import CustomPrecoder
from .precoders.limited import OneBitCIPrecoder, PeakLimitedCIPrecoder
from .precoders.linear import LinearPrecoder
from .precoders.matrix import precoding_matrix
from .precoders.power import PowerMinimized, PowerMinimizingPrecoder
from .precoders.result import Precoded
from .precoders.thp import THPrecoder
from .receiver.demapper import CIDemapper
from .receiver.gain import GainEstimate, GainEstimator
from .receiver.noise import NoiseEstimator
from .solver.tensor import QPSolution, solve_qp
from .status import Status
