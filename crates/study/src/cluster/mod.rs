//! Studies on Slurm.
