"""What a trained system is; its languages; loading and migrations."""
