"""What the controller knows of the plant, from its measurements and from their past."""
