# What does shadowing of its line of sight cost a satellite hop?
parameters:
  m: [1, 3, 10, 100]
schemes:
  - {name: two hops, mutual_information: "satellite.py:bits"}
channels:
  sky:
    links:
      sr: {fading: shadowed_rician, k_factor: 10, m: m}
      rd: {fading: nakagami, m: 3}
outage:
  rate_bits: 1
  snr_db: {start: 5, stop: 45, step: 2.5}
  theory: {two hops: "satellite_theory.py:exact"}
sampling: {rtol: 0.03, floor: 1e-12}
