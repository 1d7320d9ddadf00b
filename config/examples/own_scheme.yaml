# When does relaying pay, if the relay's circuits cost power? This study runs own_scheme.py.
schemes:
  - direct
  - {name: two hops with circuit power, required_rnsnr: "own_scheme.py:least_rnsnr"}
  - {name: better of two paths, mutual_information: "own_scheme.py:bits"}
  - hdp1
outage:
  rate_bits: 1
  snr_db: {start: 0, stop: 40, step: 1}
sampling: {floor: 1e-12}
