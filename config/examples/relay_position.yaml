# Where on the line from source to destination should the relay stand?
parameters:
  position: {start: 0.1, stop: 0.9, step: 0.1}
schemes: [af, ddf, hdp1, hdp2]
channels:
  line: {relay_position: position, path_loss_exponent: 3}
outage: {rate_bits: 1, snr_db: 20}
sampling: {floor: 1e-12}
