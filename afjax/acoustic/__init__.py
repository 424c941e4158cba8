"""Stream 0: its mixtures, their estimation, adaptation and alignment."""
