"""How what a block tells its `Builder` is entered in the draft."""
