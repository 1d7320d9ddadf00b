# How fresh must the estimates be on which a relay is chosen?
parameters:
  rho: [0.5, 0.9, 0.99, 1]
schemes:
  - {name: selection, outage: "outdated.py:fails"}
channels:
  late:
    links:
      sr: {count: 3}
      rd: {count: 3}
      seen: {estimate_of: rd, estimate_correlation: rho}
outage:
  rate_bits: 1
  snr_db: {start: 5, stop: 35, step: 5}
  theory: {selection: "outdated_theory.py:exact"}
sampling: {rtol: 0.05, floor: 1e-12}
