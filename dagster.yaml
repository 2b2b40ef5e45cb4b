# Read by Dagster's own commands when they start in this folder and DAGSTER_HOME is not set.
telemetry:
  enabled: false
