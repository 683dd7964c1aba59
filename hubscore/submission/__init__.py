"""Would the hub accept it? `check_paths` and `check_frame` are the ways in."""
