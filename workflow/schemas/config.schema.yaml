$schema: https://json-schema.org/draft/2020-12/schema
description: The workflow's config. `quick` is checked after it is merged into `experiments`.
# Each limit on a size is several times the paper's value or more, to stop only what is a slip.
# pipeline/plan/sizes.py limits the lengths of lists, and the products that decide memory.
type: object
additionalProperties: false
required: [experiments]
properties:
  protocol: { enum: [fast, paper], default: fast }
  precision: { enum: [float64, float32], default: float64 }
  device:
    type: string
    pattern: "^(cpu|cuda(:[0-9]+)?)$"
    description: cpu, cuda or cuda:N
    default: cpu
  threads: { $ref: "#/$defs/count", maximum: 1024, default: 1 }
  checkpoint_seconds: { $ref: "#/$defs/not_negative", default: 60 }
  slurm:
    type: object
    additionalProperties: false
    properties:
      account: { type: [string, integer] }
      partition: { type: string }
      gpu_partition: { type: string }
  pysr:
    type: object
    additionalProperties: false
    properties:
      python: { type: string }
  experiments:
    type: object
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties: { $ref: "#/$defs/experiment" }
  quick: { type: object }
  beyond:
    type: object
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      type: object
      additionalProperties: false
      required: [sweep, method, variant]
      properties:
        sweep: { $ref: "#/$defs/name" }
        method: { enum: [mc-kan, cheb-kan] } # the paper's networks
        variant: { $ref: "#/$defs/name" }
        noise: { $ref: "#/$defs/noise_levels" }
        snapshots: { $ref: "#/$defs/distinct", items: { $ref: "#/$defs/snapshots" } }
  calibration:
    type: object
    additionalProperties: false
    properties:
      problems: { $ref: "#/$defs/count", maximum: 100000 }
      first_seed: { $ref: "#/$defs/seed" }
      problems_per_job: { $ref: "#/$defs/count", maximum: 1000 }
      paper: { type: boolean }
      materials: { $ref: "#/$defs/trials" }
      dynamics: { $ref: "#/$defs/trials" }
      formulas:
        type: object
        additionalProperties: false
        properties:
          known: { $ref: "#/$defs/trials" }
          coupled: { $ref: "#/$defs/trials" }
          gamma_delay: { $ref: "#/$defs/trials" }
          outside: { $ref: "#/$defs/trials" }
          pysr: { $ref: "#/$defs/trials" }
    default:
      problems: 240
      first_seed: 10000
      problems_per_job: 8
      paper: true
      materials: 80
      dynamics: 80
      formulas: { known: 36, coupled: 2, gamma_delay: 2, outside: 16, pysr: 0 }
  gallery:
    type: object
    additionalProperties: false
    properties: # each defaults to the shipped config's
      seeds: { $ref: "#/$defs/seeds" }
      problems:
        type: object
        minProperties: 1
        propertyNames: { $ref: "#/$defs/name" }
        additionalProperties: { $ref: "#/$defs/gallery_problem" }
  studies:
    type: object
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties: { $ref: "#/$defs/study" }

$defs:
  name:
    type: string
    pattern: "^[A-Za-z][A-Za-z0-9_-]*$"
    maxLength: 100 # names become parts of file names, which take 255 bytes
    description: a name of at most 100 letters, digits, _ and -, starting with a letter
  number: { type: number }
  positive: { type: number, exclusiveMinimum: 0 }
  not_negative: { type: number, minimum: 0 }
  count: { type: integer, minimum: 1 }
  trials: { type: integer, minimum: 0, maximum: 100000 }
  several: { type: integer, minimum: 2 }
  snapshots: { $ref: "#/$defs/several", maximum: 1000001 } # the times of the most steps
  epochs: { type: integer, minimum: 0, maximum: 10000000 }
  grid_nodes: { type: integer, minimum: 4 }
  seed: { type: integer, minimum: 0, maximum: 4294967295 }
  distinct: { type: array, minItems: 1, uniqueItems: true }
  pair: { type: array, minItems: 2, maxItems: 2 }
  seeds: { $ref: "#/$defs/distinct", items: { $ref: "#/$defs/seed" } }
  noise_levels: { $ref: "#/$defs/distinct", items: { $ref: "#/$defs/not_negative" } }
  # Refusing 1e-3, which PyYAML leaves as text, has it read again as a number.
  no_number_as_text: { not: { type: string, pattern: '^[-+]?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?$' } }

  experiment:
    type: object
    additionalProperties: false
    required: [equation, problem, kernel, noise, seeds, sweeps]
    properties:
      equation: { type: string } # a name of the registry, or FILE.py:NAME
      problem: { type: object }
      kernel:
        type: string
        description: the first kernel's formula, and any others under `other_kernels`
      other_kernels: { type: object, additionalProperties: { type: string } }
      observed: { $ref: "#/$defs/names", minItems: 1 }
      withheld: { $ref: "#/$defs/names" }
      times:
        type: object
        additionalProperties: false
        properties:
          spacing: { enum: [even, log] }
          first: { $ref: "#/$defs/positive" }
      lags:
        type: object
        additionalProperties: false
        properties:
          first: { $ref: "#/$defs/not_negative" }
          points: { $ref: "#/$defs/several", maximum: 100000 }
      points: { $ref: "#/$defs/several", maximum: 100000 }
      noise: { $ref: "#/$defs/noise_levels" }
      seeds: { $ref: "#/$defs/seeds" }
      noise_kind: { enum: [absolute, relative] }
      noise_generator: { enum: [numpy, torch] }
      weight_seed: { $ref: "#/$defs/seed" }
      network:
        type: object
        additionalProperties: false
        properties:
          smallest_lag: { $ref: "#/$defs/options/properties/smallest_lag" }
          normalised: { $ref: "#/$defs/options/properties/normalised" }
          amplitude: { $ref: "#/$defs/options/properties/amplitude" }
      penalty:
        type: object
        additionalProperties: false
        required: [weight, points]
        properties:
          weight: { $ref: "#/$defs/not_negative" }
          points: { $ref: "#/$defs/several", maximum: 100000 }
      sweeps:
        type: object
        minProperties: 1
        propertyNames: { $ref: "#/$defs/name" }
        additionalProperties: { $ref: "#/$defs/sweep" }
      fast: { type: object }
      paper: { $ref: "#/$defs/schedule" }
      formulas: { $ref: "#/$defs/formulas" }
    # With `steps`, one of the paper's equations is solved by its published scheme.
    if:
      required: [equation, problem]
      properties:
        equation: { enum: [volterra, rod, allen-cahn] }
        problem: { type: object, required: [steps] }
    then:
      properties:
        lags: { required: [first, points] }
      allOf:
        - if: { properties: { equation: { const: volterra } } }
          then:
            properties: { problem: { $ref: "#/$defs/volterra" }, fast: { $ref: "#/$defs/steps" } }
        - if: { properties: { equation: { const: rod } } }
          then:
            properties: { problem: { $ref: "#/$defs/rod" }, fast: { $ref: "#/$defs/steps" } }
        - if: { properties: { equation: { const: allen-cahn } } }
          then:
            properties:
              problem: { $ref: "#/$defs/allen_cahn" }
              fast: { $ref: "#/$defs/rounds" }
    else:
      properties:
        problem: { $ref: "#/$defs/any_problem" }

  any_problem: # pipeline/scenario.py knows the keys of each equation
    properties:
      duration: { $ref: "#/$defs/positive" }
      frequencies: { $ref: "#/$defs/pair", items: { $ref: "#/$defs/positive" } }
      lengths: { type: array, minItems: 1, maxItems: 2 }
    patternProperties:
      ^initial:
        type: [number, string, object]
        allOf: [$ref: "#/$defs/no_number_as_text", $ref: "#/$defs/random_state"]
        description: a number, a formula, or a random field
    additionalProperties:
      type: [number, string]
      $ref: "#/$defs/no_number_as_text"
      description: a number or a formula
  names: { type: array, uniqueItems: true, items: { type: string } }
  random_state:
    additionalProperties: false
    required: [deviation, wavelength]
    properties:
      mean: { $ref: "#/$defs/number" }
      deviation: { $ref: "#/$defs/positive" }
      wavelength: { $ref: "#/$defs/positive" }
      seed: { $ref: "#/$defs/seed" }
  gallery_problem: # gallery/checks.py checks it against its simulator
    type: object
    additionalProperties: false
    required: [equation, problem, kernel, snapshots, sd]
    properties:
      equation: { type: string }
      problem:
        type: object
        required: [duration]
        properties:
          duration: { $ref: "#/$defs/positive" }
          length: { $ref: "#/$defs/positive" }
          initial: { type: [number, object], $ref: "#/$defs/random_state" }
        additionalProperties: { $ref: "#/$defs/any_problem/additionalProperties" }
      kernel: { type: string }
      zero_at_largest_lag: { type: boolean }
      observed: { $ref: "#/$defs/names", minItems: 1 }
      withheld: { $ref: "#/$defs/names" }
      snapshots: { $ref: "#/$defs/several", maximum: 2001 }
      points: { $ref: "#/$defs/grid_nodes", maximum: 512 }
      sd:
        type: [number, string]
        minimum: 0
        pattern: ^poisson$
        description: a standard deviation, or `poisson`
      limit:
        type: [number, object]
        exclusiveMinimum: 0
        additionalProperties: false
        required: [times, error_of]
        properties:
          times: { $ref: "#/$defs/positive" }
          error_of: { $ref: "#/$defs/name" }
      worst_limit: { $ref: "#/$defs/positive" }
      seconds_limit: { $ref: "#/$defs/positive" }
  volterra:
    additionalProperties: false
    required: [decay, strength, initial, duration, steps]
    properties:
      decay: { $ref: "#/$defs/number" }
      strength: { $ref: "#/$defs/number" }
      initial: { $ref: "#/$defs/number" }
      duration: { $ref: "#/$defs/positive" }
      steps: { $ref: "#/$defs/several", maximum: 1000000 }
  rod:
    additionalProperties: false
    required: [density, length, nodes, initial_velocity, duration, steps]
    properties:
      density: { $ref: "#/$defs/positive" }
      length: { $ref: "#/$defs/positive" }
      nodes: { $ref: "#/$defs/grid_nodes", maximum: 20000 }
      initial_velocity: { type: string }
      duration: { $ref: "#/$defs/positive" }
      steps: { $ref: "#/$defs/several", maximum: 1000000 }
  allen_cahn:
    additionalProperties: false
    required: [diffusion, strength, lengths, nodes, initial, duration, steps]
    properties:
      diffusion: { $ref: "#/$defs/not_negative" }
      strength: { $ref: "#/$defs/positive" }
      lengths: { $ref: "#/$defs/pair", items: { $ref: "#/$defs/positive" } }
      nodes: { $ref: "#/$defs/pair", items: { $ref: "#/$defs/grid_nodes", maximum: 8192 } }
      initial:
        type: [string, object]
        additionalProperties: false
        required: [seed, filter_width, deviation]
        properties:
          seed: { $ref: "#/$defs/seed" }
          filter_width: { $ref: "#/$defs/positive" }
          deviation: { $ref: "#/$defs/positive" }
      duration: { $ref: "#/$defs/positive" }
      steps: { $ref: "#/$defs/several", maximum: 1000000 }

  sweep:
    type: object
    additionalProperties: false
    required: [snapshots, networks]
    properties:
      table: { type: boolean }
      snapshots: { $ref: "#/$defs/distinct", items: { $ref: "#/$defs/snapshots" } }
      points: { $ref: "#/$defs/several", maximum: 100000 }
      noise: { $ref: "#/$defs/noise_levels" }
      networks: { $ref: "#/$defs/networks" }
  networks: # pipeline/plan/schema.py adds a property for each family of the registry
    type: object
    minProperties: 1
    additionalProperties: false
    patternProperties:
      # No character that a spreadsheet, Markdown or LaTeX would act on.
      '^[\w./~][\w./~ -]*\.py:\w+$':
        title: FILE.py:NAME, with only letters, digits, spaces and . / ~ _ - in the path
        $ref: "#/$defs/variants"
        additionalProperties: { additionalProperties: { $ref: "#/$defs/no_number_as_text" } }
  variants:
    type: object
    minProperties: 1
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties: { type: object }
  options: # of the built-in families; the registry says which each takes
    properties:
      hidden: { type: array, maxItems: 20, items: { $ref: "#/$defs/count", maximum: 1000 } }
      degree: { $ref: "#/$defs/count", maximum: 100 }
      terms: { $ref: "#/$defs/count", maximum: 100 }
      smallest_lag: { $ref: "#/$defs/not_negative" }
      normalised: { type: boolean }
      amplitude: { $ref: "#/$defs/positive" }
      exponent:
        type: [number, string]
        exclusiveMinimum: 0
        maximum: 1
        pattern: ^learned$
        description: a number in (0, 1], or `learned`

  steps:
    additionalProperties: false
    required: [max_steps]
    properties:
      max_steps: { $ref: "#/$defs/count", maximum: 1000000 }
  rounds:
    additionalProperties: false
    required: [max_rounds, pilot]
    properties:
      max_rounds: { $ref: "#/$defs/count", maximum: 10000 }
      pilot:
        type: object
        additionalProperties: false
        required: [nodes, noise, snapshots]
        properties:
          nodes: { $ref: "#/$defs/grid_nodes", maximum: 64 }
          noise: { $ref: "#/$defs/not_negative" }
          snapshots: { $ref: "#/$defs/snapshots" }
  schedule:
    type: object
    additionalProperties: false
    required: [adam_epochs, adam_rate]
    properties:
      adam_epochs: { $ref: "#/$defs/epochs" }
      adam_epochs_without_noise: { $ref: "#/$defs/epochs" }
      adam_rate:
        type: [number, object]
        exclusiveMinimum: 0
        additionalProperties: { $ref: "#/$defs/positive" }
      decay_every: { $ref: "#/$defs/count", maximum: 10000000 }
      decay_factor: { $ref: "#/$defs/positive" }
      lbfgs_epochs: { $ref: "#/$defs/epochs" }
      lbfgs_rate: { $ref: "#/$defs/positive" }

  formulas:
    type: object
    additionalProperties: false
    required: [binary, unary, max_size, fast]
    properties:
      each_run: { type: boolean }
      noise: { $ref: "#/$defs/noise_levels" }
      coupling:
        type: object
        additionalProperties: false
        required: [sweep, method, noise]
        properties:
          sweep: { $ref: "#/$defs/name" }
          method: { type: string }
          noise: { $ref: "#/$defs/not_negative" }
      binary: { $ref: "#/$defs/distinct", items: { enum: ["+", "-", "*", "/", "^"] } }
      unary: { type: array, uniqueItems: true, items: { enum: [exp, log, sqrt, sin, cos, tanh] } }
      max_size: { type: integer, minimum: 7, maximum: 100 }
      fast: { $ref: "#/$defs/budget" }
      paper: { $ref: "#/$defs/budget" }
  budget:
    type: object
    additionalProperties: false
    required: [iterations, points]
    properties:
      iterations: { $ref: "#/$defs/count", maximum: 100000 }
      points: { type: integer, minimum: 8, maximum: 100000 }
      max_starts: { $ref: "#/$defs/count", maximum: 1000 }

  settings: { type: object, additionalProperties: { type: [number, string, boolean] } }
  columns: { type: object, additionalProperties: { type: [integer, string] } }
  by_role: { type: object, additionalProperties: { $ref: "#/$defs/number" } }
  window:
    type: [string, array]
    minItems: 2
    maxItems: 2
    items: { type: [number, string], $ref: "#/$defs/no_number_as_text" } # text is a date
    description: '"START:END" in quotes, or [START, END]'
  data_file:
    type: [string, object]
    additionalProperties: false
    required: [path]
    properties:
      path: { type: string }
      equation: { type: string }
      settings: { $ref: "#/$defs/settings" }
      columns: { $ref: "#/$defs/columns" }
      window: { $ref: "#/$defs/window" }
      scale: { $ref: "#/$defs/by_role" }
      offset: { $ref: "#/$defs/by_role" }
  study:
    type: object
    additionalProperties: false
    required: [equation, data]
    properties:
      equation: { type: string }
      data: { type: [string, array], minItems: 1, items: { $ref: "#/$defs/data_file" } }
      each: { type: boolean }
      kernels: { $ref: "#/$defs/distinct", items: { type: string } }
      seeds: { $ref: "#/$defs/seeds" }
      terms: { $ref: "#/$defs/count", maximum: 100 }
      settings: { $ref: "#/$defs/settings" }
      columns: { $ref: "#/$defs/columns" }
      window: { $ref: "#/$defs/window" }
      weights: { enum: [absolute, relative, poisson, sd] }
      pysr: { type: boolean }
      pysr_rounds: { $ref: "#/$defs/count" }
      laws: { type: array, items: { type: [string, object] } }
