"""Plans for `economic` and `tracking`: posing, checking and following them."""
