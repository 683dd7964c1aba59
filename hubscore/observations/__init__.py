"""Which observation meets a forecast."""
