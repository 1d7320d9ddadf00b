# When does more power stop helping relays that stand at random and may be blocked?
parameters:
  blockage: [0.01, 0.1]
schemes:
  - {name: best relay, mutual_information: "blockage.py:bits"}
channels:
  field:
    relays: 3
    variables:
      spot: {law: disc, radius: 1, count: 3}
      blocked: {law: bernoulli, p: blockage, count: 3}
outage:
  rate_bits: 1
  snr_db: {start: 10, stop: 50, step: 8}
  theory: {best relay: "blockage_theory.py:exact"}
sampling: {rtol: 0.05, floor: 1e-12}
