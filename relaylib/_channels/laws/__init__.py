"""The named fading laws."""

from .alpha_mu import AlphaMu
from .fisher_f import FisherF
from .gamma_gamma import GammaGamma
from .hoyt import Hoyt
from .kappa_mu import KappaMu
from .law import FadingLaw
from .lognormal import Lognormal
from .nakagami import Nakagami
from .rayleigh import Rayleigh
from .rician import Rician
from .shadowed_rician import ShadowedRician
from .steady import Steady

LAWS: dict[str, type[FadingLaw]] = {
    law.name: law
    for law in (
        Rayleigh,
        Nakagami,
        Rician,
        Lognormal,
        Hoyt,
        GammaGamma,
        ShadowedRician,
        KappaMu,
        AlphaMu,
        FisherF,
        Steady,
    )
}
