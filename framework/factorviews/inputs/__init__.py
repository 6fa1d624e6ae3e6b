"""Users' arguments, checked: labels, shapes, expressions and times."""
