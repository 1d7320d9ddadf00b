# How much of the received power should an energy-harvesting relay keep?
parameters:
  split: {start: 0.05, stop: 0.95, step: 0.05}
schemes:
  - {name: harvest, outage: "harvesting.py:fails"}
outage:
  rate_bits: 1
  snr_db: [20, 30, 40]
  theory: {harvest: "harvesting_theory.py:exact"}
sampling: {floor: 1e-12}
