# Can more power keep a relayed message secret from several listeners?
parameters:
  listeners: [1, 2, 6]
schemes:
  - {name: two hops, outage: "secrecy.py:leaks"}
channels:
  tapped:
    links:
      sr: {}
      rd: {}
      source_tap: {count: listeners, mean_gain: 0.001}
      relay_tap: {count: listeners, mean_gain: 0.001}
outage:
  rate_bits: 0.5
  snr_db: {start: 10, stop: 50, step: 2.5}
  theory: {two hops: "secrecy_theory.py:exact"}
sampling: {rtol: 0.02, floor: 1e-12}
