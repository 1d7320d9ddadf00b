# At a very low SNR, how short should the bursts of an AF relay be?
parameters:
  duty: [0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1]
schemes:
  - {name: Bursty AF, mutual_information: "bursty_af.py:bits"}
outage:
  rate_bits: 0.0005
  snr_db: [-20, -15, -10]
  theory: {Bursty AF: "bursty_af_theory.py:exact"}
sampling: {floor: 1e-12}
