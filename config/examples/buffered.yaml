# How many packets should a relay be able to store?
parameters:
  buffer_size: [1, 2, 3, 4, 6, 8]
schemes:
  - {name: throughput, average: "buffered.py:throughput"}
channels:
  slots:
    links: {sr: {count: 100}, rd: {count: 100}}
average:
  rate_bits: 1
  snr_db: 0
  theory: {throughput: "buffered_theory.py:exact"}
