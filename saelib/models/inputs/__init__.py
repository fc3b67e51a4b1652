"""What the estimators share: a user's tables, checked and laid out as the formulas need them."""
