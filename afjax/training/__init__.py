"""The stages of training and their order; tuning on dev; sweeps."""
