"""Models of mortality by age, year and cohort."""
