"""Files and hub folders to tables, and back."""
