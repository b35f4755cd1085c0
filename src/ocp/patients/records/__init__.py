"""Records in the manner of NONMEM's data files: one table of doses, measurements and covariates for all patients."""

from ocp.patients.records.actions import Actions
from ocp.patients.records.columns import has_records
from ocp.patients.records.data import Records, read_data
from ocp.patients.records.schedule import read_doses

__all__ = ["Actions", "Records", "has_records", "read_data", "read_doses"]
