-- One row per method on record.
select
    method_key,
    method
from methods
