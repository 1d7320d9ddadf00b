# In two-user cooperative NOMA, what share of the power should the far user get?
parameters:
  far_share: {start: 0.55, stop: 0.95, step: 0.05}
schemes:
  - {name: near user, outage: "noma.py:near_fails"}
  - {name: far user, outage: "noma.py:far_fails"}
channels:
  cell:
    links: {near: {}, far: {mean_gain: 0.1}, between: {}}
outage:
  rate_bits: 0.5
  snr_db: 20
  theory:
    near user: "noma_theory.py:near_exact"
    far user: "noma_theory.py:far_exact"
