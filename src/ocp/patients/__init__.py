"""Patients who differ: who they are, how many must be served, and several of them as one case."""
