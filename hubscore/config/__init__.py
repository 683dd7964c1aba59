"""What a hub asks for, from its hub-config folder."""
