"""Lines in, translations out: segments, batches and worker threads."""
