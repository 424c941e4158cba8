"""Phone models shared between languages."""
