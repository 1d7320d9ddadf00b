# Without a code, should a relay amplify or decide?
schemes:
  - {name: Amplify, error_rate: "bit_errors.py:amplify"}
  - {name: Decode, error_rate: "bit_errors.py:decode"}
error_rate:
  snr_db: {start: 0, stop: 50, step: 5}
  theory:
    Amplify: "bit_errors_theory.py:amplify_exact"
    Decode: "bit_errors_theory.py:decode_exact"
sampling: {rtol: 0.03, floor: 1e-12}
