"""The words under the figures."""

SNR = (
    "For a built-in scheme, SNR is the total average transmit energy of source and relay over N₀W."
)
OWN_SNR = "For a function of your own, SNR is its argument snr."
RNSNR = "The rate-normalised SNR S is the SNR over 2^rate \N{MINUS SIGN} 1."
BANDS = "Bands are 95% intervals, mostly thinner than their lines."
TRACE_BANDS = "Bands are 95% intervals. Over a trace they allow for dependence and rounding."
RAYLEIGH = "The three links are unit-mean Rayleigh."
THEORY = (
    "Where a scheme has a formula, that is the thin dark line and the markers are the simulation; "
    "a cross marks a point at which they disagree."
)
BEST = (
    "A black ring marks the best value of each curve, and a grey one a value that the intervals "
    "cannot tell from it."
)
CUT = "Some curves are left out, to keep to {} figures; the CSV table has them all."

QUANTITIES = {
    "outage": "Outage probability",
    "dmt": "Diversity",
    "delay_limited": "Delay-limited loss",
    "epsilon_rate": "ε-achievable rate",
    "ergodic_rate": "Ergodic rate",
    "power_control": "Outage under long-term power control",
}
_SLOPE = "the slope \N{MINUS SIGN}d ln(outage) / d ln(SNR) of simulated outage"
_LIMITS = "A known high-SNR limit, where one holds, is drawn in grey."
MEANINGS = {
    "outage": (
        "Outage is the probability that the rate cannot be carried. Where nothing was seen, a "
        "band without a line gives the upper bound."
    ),
    "ranking": (
        "The schemes in order of their outage at the study's highest SNR, where their curves crowd "
        "together. A bar without a marker is only an upper bound."
    ),
    "dmt": (f"Diversity, measured as {_SLOPE} while the rate grows as r log₂(1 + SNR). {_LIMITS}"),
    "diversity_order": f"Diversity order, measured as {_SLOPE} at a fixed rate. {_LIMITS}",
    "delay_limited": (
        "Rate that is carried in every fade, against the long-term mean SNR, beside the unit-gain "
        "Gaussian channel (AWGN). The loss is interpolated between the computed rates. Thin lines "
        "bracket a scheme by its loss as the rate tends to 0 and to ∞, where the study has both."
    ),
    "loss": (
        "Delay-limited loss, 10 log₁₀ E[B]: the long-term SNR that carries the rate in every "
        "fade, less that of the unit-gain Gaussian channel (AWGN)."
    ),
    "epsilon_rate": (
        "Largest rate whose outage is at most ε. The converse bound, which no scheme can pass, is "
        "drawn only for one relay on unit-mean Rayleigh links."
    ),
    "ergodic_rate": "Ergodic rate: the mean over the fades of the largest rate that is carried.",
    "power_control": (
        "Outage when only the long-term mean energy is limited. A curve falls to the axis at the "
        "first mean that serves every fade: from there on the outage is zero."
    ),
}

BOUNDS = (
    "The six closed-form bounds of the paper's outage theorem, which hold at every rate. The two "
    f"upper bounds nearly coincide, as do the lower bounds for DF and HDP2. {RAYLEIGH} {SNR} "
    f"{RNSNR}"
)
FLOWS = (
    "Optimal flows and listening time for the power gains {}. At low rates all the data goes "
    "through the relay; at high rates only a fixed amount does."
)
PROTOCOL = (
    "Outage of {} at several rates, beside direct transmission and full-duplex relaying, which do "
    "not depend on the rate. Where there is an inset, it enlarges the box at 10⁻⁴, with each "
    f"rate written on its curve. {RAYLEIGH} {SNR} {RNSNR} {BANDS}"
)
INFINITE_RATE = (
    "Outage times S² as the rate tends to ∞, beside the paper's fit 2.85 ln S. If outage had that "
    "order, the curves would climb with the fit. This is numerical evidence over the range shown, "
    f"not proof. {RAYLEIGH} {SNR} {RNSNR} {BANDS}"
)
TRACE = (
    "The readings of {}. Left: each link over time. Middle: its density, and the built-in law that "
    "fits it best. Right: the share of rows below each level, lost readings included. Levels are "
    "before any offset_db."
)
