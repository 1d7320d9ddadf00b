# Are two antennas enough for a relay that serves two pairs by zero forcing?
parameters:
  antennas: [2, 3]
schemes:
  - {name: zero forcing, mutual_information: "zero_forcing.py:bits"}
channels:
  pairs:
    complex: true
    links: {up: {shape: [antennas, 2]}, down: {shape: [antennas, 2]}}
outage:
  rate_bits: 1
  snr_db: {start: 10, stop: 30, step: 10}
  theory: {zero forcing: "zero_forcing_theory.py:exact"}
sampling: {rtol: 0.05, floor: 1e-12}
