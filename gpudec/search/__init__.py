"""The search loops: they launch kernels and own the workspaces."""
