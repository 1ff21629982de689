"""GRIB 1 and 2 through ecCodes: what each message holds, and the values of a chosen few."""
