"""Remakes the models that ship with afjax, and measures them on languages that they never heard."""
