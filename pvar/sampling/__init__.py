"""Running any compound sampler: schedule, batches, recording, checkpoints."""
