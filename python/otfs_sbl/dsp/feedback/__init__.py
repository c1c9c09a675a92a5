"""What a coded receiver does with the decoder's soft symbols: equalise and estimate again.

It all works on a frame's time samples, so it serves every waveform.
"""

from .equaliser import Equaliser
from .oamp import OrthogonalAmp
from .ofdm import IciCanceller

# By the name of a waveform's default detector.
EQUALISERS: dict[str, type[Equaliser]] = {"amp": OrthogonalAmp, "ici": IciCanceller}
