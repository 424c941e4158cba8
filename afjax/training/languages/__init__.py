"""Training on several languages, and starting new ones."""
