# How should two unequal hops share the 200 symbols of a short packet?
parameters:
  first_symbols: {start: 20, stop: 160, step: 20}
schemes:
  - {name: two hops, error_rate: "short_packets.py:lost"}
channels:
  uneven: {sr: {mean_gain: 10}}
error_rate:
  snr_db: [30, 40]
  theory: {two hops: "short_packets_theory.py:exact"}
sampling: {rtol: 0.02, floor: 1e-12}
