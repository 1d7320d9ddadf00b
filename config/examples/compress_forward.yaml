# What does a relay gain by compressing instead of amplifying, wherever it stands?
parameters:
  position: {start: 0.1, stop: 0.9, step: 0.1}
schemes:
  - {name: Compress-and-forward, mutual_information: "compress_forward.py:bits"}
  - ddf
  - af
channels:
  line: {relay_position: position, path_loss_exponent: 3}
outage: {rate_bits: 2, snr_db: 20}
sampling: {floor: 1e-12}
