# What does AF gain if the source keeps sending while the relay does?
schemes:
  - {name: Non-orthogonal AF, mutual_information: "nonorthogonal_af.py:bits"}
  - af
  - direct
dmt:
  multiplexing_gain: {start: 0.1, stop: 0.8, step: 0.1}
  snr_db: 60
sampling: {rtol: 0.03}
