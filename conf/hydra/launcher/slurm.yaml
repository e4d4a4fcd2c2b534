# A Slurm job for each run of a sweep. At its time limit a job is queued again, and goes on from its checkpoint.
defaults:
  - submitit_slurm

cpus_per_task: 5  # the trainer and its four readers
mem_gb: 32
timeout_min: 240
max_num_timeout: 20
