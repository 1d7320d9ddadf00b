# In two-user cooperative NOMA, what share of the power should the far user get?
parameters:
  far_share: {start: 0.55, stop: 0.95, step: 0.05}
schemes:
  - {name: user, outage: "noma.py:fails"}
channels:
  cell:
    links: {near: {}, far: {mean_gain: 0.1}, between: {}}
outage:
  rate_bits: 0.5
  snr_db: 20
  theory:
    user.near: "noma_theory.py:near_exact"
    user.far: "noma_theory.py:far_exact"
sampling: {floor: 1e-12}
