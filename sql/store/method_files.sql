-- One row per method and version in force that has rows of it, be they only repeats.
select distinct
    scope as method_key,
    file_id
from file_spans
where method is not null
