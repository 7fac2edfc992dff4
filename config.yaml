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
  materials: 80 # isotherms and joint tests, of eight kinds in turn
  dynamics: 80 # trajectories, mean squared displacements and traps, of eight kinds in turn
  formulas: # trials of the formula search. Where there are two noises, seeds take them in turn.
    known: 36 # at 1% noise and clean; 68 take each law once at each
    coupled: 2 # the paper's form in two lags with random constants, clean
    gamma_delay: 2 # one problem, with several draws of its noise
    outside: 16 # forms that are no known law, at 1% noise and clean; 36 take each
    pysr: 0 # the same forms with PySR, at 0.1% and clean; 36 take each, at up to 3 minutes a trial

# The `gallery` target: a tour of what memkern can do. Methods that share nothing with its solvers
# simulate each problem, which is then fitted as `memkern fit` would. `memkern example NAME` writes
# one. `sd` is of the noise, and `limit` is the kernel error that the median should stay within.
gallery:
  seeds: [1000] # each sets the noise and the initial field; full-size.yaml has five
  problems:
    prey:
      equation: equations/prey.py:Prey
      problem: { duration: 20, initial_u: 2, initial_v: 0.5 }
      observed: [u]
      withheld: [initial_u, initial_v] # simulated as above, and left to the fit
      kernel: 0.3*exp(-t)
      snapshots: 101
      sd: 0.05
      limit: 0.1
    crowding:
      equation: equations/crowding.py:Crowding
      problem: { duration: 30, initial: 0.5, history: 0.5 }
      withheld: [initial]
      kernel: 0.5*exp(-t/2)
      snapshots: 151
      sd: 0.02
      limit: 0.06
    epidemic: # daily counts through two lockdowns; the generation time has a mean of 6 days
      equation: equations/epidemic.py:Epidemic
      problem:
        duration: 120
        history: 20
        rate: 1.4 - 0.65*tanh((t - 25)/2) + 0.35*tanh((t - 55)/2) - 0.3*tanh((t - 85)/2)
      kernel: t^2*exp(-t/2)/16
      snapshots: 121
      sd: poisson
      limit: 0.2
    phases:
      equation: equations/phases.py:Phases
      problem:
        { duration: 4, length: 16, diffusion: 0.01, initial: { deviation: 0.5, wavelength: 1 } }
      withheld: [initial]
      kernel: 0.5*exp(-x)
      snapshots: 17
      points: 64
      sd: 0.05
      limit: 0.05
      worst_limit: 0.1
    aggregation:
      equation: equations/aggregation.py:Aggregation
      problem:
        { duration: 2, length: 16, nu: 0.1, initial: { mean: 1, deviation: 0.3, wavelength: 1 } }
      kernel: 0.3*exp(-x)
      zero_at_largest_lag: true
      snapshots: 21
      points: 64
      sd: 0.01
      limit: 0.05
    dispersal:
      equation: equations/dispersal.py:Dispersal
      problem: { duration: 4, length: 16, initial: { mean: 1, deviation: 0.3, wavelength: 1 } }
      kernel: exp(-2*abs(x - 0.5))
      snapshots: 17
      points: 64
      sd: 0.02
      limit: 0.15
    neural-field:
      equation: equations/neural_field.py:NeuralField
      problem: { duration: 5, length: 16, initial: { deviation: 0.5, wavelength: 1 } }
      kernel: exp(-x^2) - 0.1*exp(-x^2/4)
      snapshots: 11
      points: 64
      sd: 0.05
      limit: 0.16
    peridynamic: # a conical stiffness, which ends at a horizon of 2
      equation: equations/peridynamic.py:Peridynamic
      problem: { duration: 10, length: 16, density: 1, initial: { deviation: 0.3, wavelength: 1 } }
      kernel: (2 - x + abs(2 - x))/4
      snapshots: 21
      points: 128
      sd: 0.01
      limit: 0.1
    isotropic:
      equation: equations/isotropic.py:Isotropic
      problem:
        { duration: 2, length: 8, diffusion: 0.01, initial: { deviation: 0.5, wavelength: 1 } }
      kernel: 0.4*exp(-r/0.8)
      snapshots: 9
      points: 32
      sd: 0.02
      limit: 0.05
    isotropic-gaussian:
      equation: equations/isotropic.py:Isotropic
      problem:
        { duration: 2, length: 8, diffusion: 0.01, initial: { deviation: 0.5, wavelength: 1 } }
      kernel: 0.4*exp(-r^2)
      snapshots: 9
      points: 32
      sd: 0.02
      limit: 0.05
    tilted:
      equation: equations/tilted.py:Tilted
      problem:
        { duration: 2, length: 8, diffusion: 0.01, initial: { deviation: 0.5, wavelength: 1 } }
      kernel: 0.4*exp(-x^2 + 1.2*x*y - y^2)
      snapshots: 9
      points: 32
      sd: 0.02
    allen-cahn-exact:
      equation: allen-cahn
      problem:
        duration: 3
        length: 8
        diffusion: 0.02
        strength: 0.6
        initial: { deviation: 0.4, wavelength: 1 }
      kernel: exp(-x/0.9 - y/0.5)
      snapshots: 13
      points: 64
      sd: 0.02
    allen-cahn-unknown:
      equation: allen-cahn
      problem:
        duration: 3
        length: 8
        diffusion: 0.02
        strength: 0.6
        initial: { deviation: 0.4, wavelength: 1 }
      withheld: [initial]
      kernel: exp(-x/0.9 - y/0.5)
      snapshots: 13
      points: 64
      sd: 0.02
      limit: { times: 2, error_of: allen-cahn-exact }
      seconds_limit: 300
    inhibition:
      equation: equations/inhibition.py:Inhibition
      problem:
        duration: 4
        length: 8
        diffusion: 0.01
        initial: { mean: 0.5, deviation: 0.5, wavelength: 1 }
      kernel: 1.5*exp(-2*t - 2*x - 2.5*y) + 0.5*exp(-0.75*t - x - 1.5*y)
      snapshots: 17
      points: 32
      sd: 0
      limit: 0.1
      seconds_limit: 300

# Your own data: `./run studies` fits each study with every kernel and seed. For example:
#
#   my_gel:
#     equation: relaxation
#     data: [data/ramp_slow.csv, { path: data/ramp_fast.csv, scale: { stress: 1000 } }]
#     window: "0.3:140"
#     kernels: [mc-kan, prony]
#     seeds: [0, 1, 2]
#   my_batch: { equation: sweep, data: "samples/*.csv", each: true } # one fit for each file
studies: {}
