# How many ports are worth having on a fluid antenna?
parameters:
  ports: [1, 2, 3, 4, 6, 8, 12]
  wavelengths: [0.5, 1]
schemes:
  - {name: best port, mutual_information: "fluid_antenna.py:bits"}
channels:
  line:
    links: {port: {count: ports, correlation: "fluid_antenna.py:jakes"}}
outage: {rate_bits: 1, snr_db: 15}
sampling: {rtol: 0.05, floor: 1e-12}
