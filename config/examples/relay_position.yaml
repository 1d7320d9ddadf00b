# Where on the line from source to destination should the relay stand?
schemes: [af, ddf, hdp1, hdp2]
channels:
  at 0.1: {relay_position: 0.1, path_loss_exponent: 3}
  at 0.2: {relay_position: 0.2, path_loss_exponent: 3}
  at 0.3: {relay_position: 0.3, path_loss_exponent: 3}
  at 0.4: {relay_position: 0.4, path_loss_exponent: 3}
  at 0.5: {relay_position: 0.5, path_loss_exponent: 3}
  at 0.6: {relay_position: 0.6, path_loss_exponent: 3}
  at 0.7: {relay_position: 0.7, path_loss_exponent: 3}
  at 0.8: {relay_position: 0.8, path_loss_exponent: 3}
  at 0.9: {relay_position: 0.9, path_loss_exponent: 3}
outage: {rate_bits: 1, snr_db: 20}
sampling: {shards: 1}
