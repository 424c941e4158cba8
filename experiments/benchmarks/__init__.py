"""The parts of `experiments.benchmark`. Each runs in a process of its own and returns table rows."""
