"""What a plant has agreed with others. Each contract keeps accounts, and prices what they show."""
