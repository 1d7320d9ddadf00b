"""The words under the figures."""

SNR = (
    "For a built-in scheme, SNR is the total average transmit energy of source and relay over N₀W."
)
OWN_SNR = "For a function of your own, SNR is its argument snr."
RNSNR = "The rate-normalised SNR S is the SNR over 2^rate \N{MINUS SIGN} 1."
BANDS = "Bands are 95% intervals, mostly thinner than their lines."
TRACE_BANDS = "Bands are 95% intervals. Over a trace they allow for dependence and rounding."
THEORY = (
    "Where a scheme has an exact formula, that is the thin dark line and the markers are the "
    "simulation. A cross marks a point at which the simulation contradicts a formula or a bound."
)
BEST = (
    "A black ring marks a best value that lies within the grid, and a grey one a value that the "
    "intervals cannot tell from it."
)
WHISKERS = "Whiskers are 95% intervals, and an arrowhead is only a bound."
HEAT_MAP = (
    "Each cell is a point of the grid, and the contours are interpolated. A ring marks the joint "
    "best point, if that lies within the grid, and grey rings those as good. A white cell has no "
    "estimate."
)
CUT = "Some curves are left out, to keep to {} figures; the CSV table has them all."

RANKING = (
    "The schemes in order of their {} at the study's highest SNR, where their curves crowd "
    "together. An arrowhead without a bar is only an upper bound."
)

TRACE = (
    "The readings of {}. Left: each link over time. Middle: its density, and the built-in law that "
    "fits it best. Right: the share of rows below each level, lost readings included. Levels are "
    "before any offset_db."
)
