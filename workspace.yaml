# For Dagster's own commands. LABMU_LAB names the lab folder; without it, ./demo-lab is loaded.
# `labmu serve LAB` needs neither this file nor that variable.
load_from:
  - python_module:
      module_name: labmu.orchestration.location
      location_name: labmu
