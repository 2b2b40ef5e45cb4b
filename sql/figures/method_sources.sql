-- One row per method and file version that has rows of it, be they refused.
-- Inputs: method_files, refusals.
select
    method_key,
    file_id
from method_files
union
select
    method_key,
    file_id
from refusals
