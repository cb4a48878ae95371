"""What the stack search and the chart search share: beams, pruning and n-best paths."""
