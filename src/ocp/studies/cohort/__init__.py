"""One schedule across many patients: `plan` says who and what, `run` carries it out, `result` holds the answer."""
