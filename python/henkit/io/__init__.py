"""Network files, scenario tables and result files."""
