# The sizes at which the manual reports `calibration` and `gallery`. They take some two processor-hours:
#   ./run calibration gallery --configfile full-size.yaml

calibration:
  dynamics: 160
  formulas: { known: 272, coupled: 10, gamma_delay: 10, outside: 36, pysr: 36 }

gallery:
  seeds: [1000, 1001, 1002, 1003, 1004]
