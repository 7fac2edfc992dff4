# ./run --profile slurm-gpu: as `slurm`, with one GPU for each training job, which then uses it.
executor: slurm
jobs: 200
cores: 2 # the most that one submitted job may take; raise it with `threads`
local-cores: 1
retries: 2 # after a failure or pre-emption, with twice the memory and time; training resumes
keep-going: true
latency-wait: 60
slurm-status-command: squeue # needs no accounting database
# Jobs of a few seconds share an allocation.
groups:
  observe: observations
  table: summaries
group-components:
  observations: 30
  summaries: 10
set-resources:
  train:
    gpu: 1
