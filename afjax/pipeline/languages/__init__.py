"""Training on several languages, and serving new ones."""
