# What ceiling do imperfect radios put on the rate, however high the SNR?
parameters:
  evm: [0, 0.03, 0.08, 0.17] # error vector magnitude
schemes:
  - {name: two hops, mutual_information: "impairments.py:bits"}
ergodic_rate:
  snr_db: {start: 0, stop: 50, step: 2.5}
  theory: {two hops: "impairments_theory.py:exact"}
