"""Where users' arguments are checked and their labels matched. Beyond it there are only arrays."""
