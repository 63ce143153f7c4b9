"""How the one formula that defines a family is read and checked, and how the others are derived from it."""
