"""One schedule across many patients: `plan` says who and what, `trial` carries it out, `result` holds the answer."""
