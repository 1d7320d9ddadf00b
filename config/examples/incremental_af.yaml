# What is one bit of feedback worth to an AF relay?
schemes:
  - {name: Incremental AF, mutual_information: "incremental_af.py:bits"}
  - af
  - direct
outage:
  rate_bits: 2
  snr_db: {start: 0, stop: 40, step: 2}
  theory: {Incremental AF: "incremental_af_theory.py:exact"}
sampling: {floor: 1e-12}
