"""Cores, devices and hosts; tiles; progress."""
