# Every experiment of Tleubek and Faroughi (2026), and your own studies. Edit, then run again:
# only what depends on the edit is redone. docs/config.md lists every key.

protocol: fast # or `paper`: the published optimisers and budgets, which need a cluster
precision: float64 # of training; or float32

# How jobs run. Changing these reruns nothing.
device: cpu # of training; or cuda
threads: 1 # for each training job
checkpoint_seconds: 60
slurm:
  account: null # null leaves the choice to the cluster
  partition: null
  gpu_partition: null # for training jobs, with the slurm-gpu profile

pysr:
  python: null # the Python of your own PySR installation; null has one built

experiments:
  # I: u' = -decay u + strength K*u
  volterra:
    equation: volterra
    problem: { decay: 1, strength: 1.5, initial: 1, duration: 5, steps: 1000 }
    kernel: exp(-t) # the truth: for simulating and scoring only
    lags: { first: 0, points: 501 } # where kernels are stored and scored
    noise: [0, 0.05, 0.1, 0.15]
    seeds: [1, 2, 3, 4, 5] # each sets the noise and the initial weights
    noise_generator: torch # with those seeds, the paper's own draws; or numpy
    network: { smallest_lag: 0.001 } # options of all networks
    penalty: { weight: 0.1, points: 200 } # Cheb-KAN's shape penalties
    sweeps: # each gives the table of its name
      volterra_errors:
        snapshots: [501]
        networks:
          mc-kan:
            shallow: { hidden: [4] }
            medium: { hidden: [4, 4] }
            deep: { hidden: [4, 4, 4] }
          cheb-kan:
            shallow: { hidden: [9] }
            medium: { hidden: [6, 6] }
            deep: { hidden: [6, 6, 6] }
    fast: { max_steps: 300 }
    paper: { adam_epochs: 2000, adam_rate: 0.003, lbfgs_epochs: 200, lbfgs_rate: 0.5 }
    formulas: # PySR on the mean kernel of each cell
      binary: ["+", "*"]
      unary: [cos, exp, sin, tanh]
      max_size: 20
      # Short searches from fresh starts, until they agree or reach the cap.
      fast: { iterations: 2, points: 32, max_starts: 12 }
      paper: { iterations: 40, points: 501 }

  # II: density u_tt = K*u_xxt, fixed ends
  rod:
    equation: rod
    problem:
      density: 1
      length: 1
      nodes: 200
      initial_velocity: sin(pi*x)
      duration: 5
      steps: 1000
    kernel: exp(-(t/1.5)^0.5)
    lags: { first: 0.001, points: 500 }
    points: 50 # observed nodes
    noise: [0]
    seeds: [0, 1, 2, 3, 4]
    network: { smallest_lag: 0.001, normalised: true }
    penalty: { weight: 0.3, points: 200 }
    sweeps:
      rod_errors:
        snapshots: [101, 51, 21, 11]
        networks:
          mc-kan:
            linear: { hidden: [4, 4] }
          cheb-kan:
            linear: { hidden: [6, 6] }
    fast: { max_steps: 300 }
    paper: { adam_epochs: 2000, adam_rate: 0.003, lbfgs_epochs: 200, lbfgs_rate: 0.5 }
    formulas:
      each_run: true # as well as each mean; the table then gives tau0 and beta
      binary: ["+", "*", "^"]
      unary: [exp, log, cos, tanh]
      max_size: 20
      fast: { iterations: 4, points: 32, max_starts: 12 }
      paper: { iterations: 200, points: 500 }

  # III: u_t = diffusion lap(u) + strength int K(x - y)(u(y) - u(x)) dy + u - u^3, periodic
  allen_cahn:
    equation: allen-cahn
    problem:
      diffusion: 0.001
      strength: 0.12
      lengths: [10, 10]
      nodes: [256, 256]
      initial: { seed: 0, filter_width: 0.1, deviation: 0.5 } # or a formula in x and y
      duration: 6
      steps: 120
    kernel: exp(-(x/3)^0.4 - y^0.8 - 0.5*(x/3)^0.5*y^0.5)
    points: 32 # observed nodes on each axis
    noise: [0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15]
    seeds: [0, 1, 2, 3, 4]
    weight_seed: 0 # seeds then set the noise alone, and clean data need one run
    network: { smallest_lag: 0.001 }
    penalty: { weight: 0.01, points: 20 } # on each axis
    sweeps:
      allen_cahn_errors_7:
        snapshots: [7]
        networks:
          mc-kan:
            linear: { hidden: [4, 4] }
          cheb-kan:
            linear: { hidden: [6, 6] }
      allen_cahn_errors_25:
        snapshots: [25]
        networks:
          mc-kan:
            power: { hidden: [4, 4], exponent: 0.75 }
          cheb-kan:
            linear: { hidden: [6, 6] }
      allen_cahn_exponents:
        table: false # for a figure only
        snapshots: [7]
        networks:
          mc-kan:
            power: { hidden: [4, 4], exponent: 0.75 }
            learned: { hidden: [4, 4], exponent: learned }
      allen_cahn_dense:
        table: false
        snapshots: [25]
        points: 256
        noise: [0]
        networks:
          mc-kan:
            learned: { hidden: [4, 4], exponent: learned }
    fast:
      max_rounds: 12
      # The shared Jacobian: its nodes on each axis, and its own data, as poor as any run's.
      pilot: { nodes: 14, noise: 0.15, snapshots: 7 }
    paper:
      adam_epochs: 30000
      adam_epochs_without_noise: 120000
      adam_rate: { mc-kan: 0.1, cheb-kan: 0.001 }
      decay_every: 20000
      decay_factor: 0.7
    formulas: # PySR on both slices of each mean kernel, then on one coupling residual
      noise: [0, 0.08]
      coupling: { sweep: allen_cahn_errors_25, method: mc-kan, noise: 0 }
      binary: ["+", "*", "^"]
      unary: [exp, log]
      max_size: 20
      fast: { iterations: 4, points: 32, max_starts: 12 }
      paper: { iterations: 200, points: 129 }

  # Any other equation, built in or your own, with any kernels. `memkern init` copies these files.
  #
  # delay: # u' = u (1 - K*u)
  #   equation: equations/delay.py:Delay
  #   problem: { duration: 30, initial: 0.1 } # and the class's own settings
  #   kernel: 4*t^2*exp(-2*t)
  #   noise: [0.02]
  #   seeds: [0, 1]
  #   sweeps:
  #     delay_errors:
  #       snapshots: [151]
  #       networks:
  #         mc-kan: { small: { hidden: [4] } }
  #         kernels/mine.py:Net: { wide: { width: 16 } }

# The `quick` target: these changes to the experiments, with results in results/quick.
# Lists replace lists, and null removes an entry.
quick:
  volterra:
    problem: { steps: 200 }
    noise: [0.05]
    seeds: [0, 1]
    noise_generator: numpy
    sweeps:
      volterra_errors:
        snapshots: [101]
        networks:
          mc-kan: { medium: null, deep: null }
          cheb-kan: { medium: null, deep: null }
    paper: { adam_epochs: 100, lbfgs_epochs: 2 }
    formulas:
      fast: { iterations: 2, points: 20, max_starts: 3 }
      paper: { iterations: 2, points: 20 }
  rod:
    problem: { nodes: 41, steps: 200 }
    points: 11
    seeds: [0]
    sweeps:
      rod_errors: { snapshots: [11] }
    fast: { max_steps: 60 }
    paper: { adam_epochs: 100, lbfgs_epochs: 2 }
    formulas:
      fast: { iterations: 2, points: 20, max_starts: 3 }
      paper: { iterations: 2, points: 20 }
  allen_cahn:
    problem: { nodes: [32, 32], steps: 48 }
    points: 16
    noise: [0.02]
    seeds: [0]
    sweeps:
      allen_cahn_exponents: null
      allen_cahn_dense: null
    fast: { max_rounds: 4, pilot: { nodes: 8 } }
    paper: { adam_epochs: 100 }
    formulas:
      noise: [0.02]
      coupling: { noise: 0.02 }
      fast: { iterations: 2, points: 20, max_starts: 3 }
      paper: { iterations: 2, points: 20 }

# The `beyond` target: whole formulas, refitted to the observations and ranked on them. Each entry
# gives the table beyond_NAME, from one network's runs. `noise` and `snapshots` lists narrow it.
beyond:
  volterra: { sweep: volterra_errors, method: mc-kan, variant: medium }
  rod: { sweep: rod_errors, method: mc-kan, variant: linear }
  allen_cahn: { sweep: allen_cahn_errors_25, method: mc-kan, variant: power }

# The `calibration` target: how often the band holds the truth, on one random problem for each seed.
calibration:
  problems: 240
  first_seed: 10000
  problems_per_job: 8
  paper: true # the three experiments above too, as `memkern fit` sees them

# Your own data: `./run studies` fits each study with every kernel and seed. For example:
#
#   my_gel:
#     equation: relaxation
#     data: [data/ramp_slow.csv, { path: data/ramp_fast.csv, scale: { stress: 1000 } }]
#     window: "0.3:140"
#     kernels: [mc-kan, prony]
#     seeds: [0, 1, 2]
studies: {}
