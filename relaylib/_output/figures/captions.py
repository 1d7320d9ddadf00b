"""The words under the figures."""

SNR = (
    "For a built-in scheme, SNR is the total average transmit energy of source and relay over N₀W."
)
OWN_SNR = "For a function of your own, SNR is its argument snr."
RNSNR = "The rate-normalised SNR S is the SNR over 2^rate \N{MINUS SIGN} 1."
BANDS = "Bands are 95% intervals, mostly thinner than their lines."
TRACE_BANDS = "Bands are 95% intervals. Over a trace they allow for dependence and rounding."
THEORY = (
    "Where a scheme has a formula, that is the thin dark line and the markers are the simulation; "
    "a cross marks a point at which they disagree."
)
BEST = (
    "A black ring marks the best value of each curve, and a grey one a value that the intervals "
    "cannot tell from it."
)
CUT = "Some curves are left out, to keep to {} figures; the CSV table has them all."

RANKING = (
    "The schemes in order of their {} at the study's highest SNR, where their curves crowd "
    "together. A bar without a marker is only an upper bound."
)

TRACE = (
    "The readings of {}. Left: each link over time. Middle: its density, and the built-in law that "
    "fits it best. Right: the share of rows below each level, lost readings included. Levels are "
    "before any offset_db."
)
