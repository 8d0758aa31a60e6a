"""For editors and type checkers alone, which cannot see the classes that each framework makes."""

from .amplifier.amplifier import Amplifier
from .amplifier.waveform import Amplified
from .links.flat import FlatLink
from .links.nr import NRLink
from .links.pdsch import PDSCHLink
from .links.result import LinkResult
from .nr.config import PDSCHConfig
from .nr.dmrs_config import PDSCHDMRSConfig
from .nr.ldpc_decoder import LDPC5GDecoder
from .nr.receiver import PDSCHReceiver
from .nr.transmitter import PDSCHTransmitter
from .precoding.ci import CIMMSEPrecoder, CIPrecoder, ClosedFormCIPrecoder, NullSpaceCIPrecoder
from .precoding.custom import CustomPrecoder
from .precoding.limited import OneBitCIPrecoder, PeakLimitedCIPrecoder
from .precoding.linear import LinearPrecoder
from .precoding.ofdm import OFDMPrecoder
from .precoding.power import PowerMinimized, PowerMinimizingPrecoder
from .precoding.result import Precoded
from .precoding.thp import THPrecoder
from .receiver.demapper import CIDemapper
from .receiver.gain import GainEstimate, GainEstimator
from .receiver.noise import NoiseEstimator
from .solver.portable.qp import QPSolution
from .status import Status
