-- One row per method whose latest evaluation failed.
select
    method,
    failure as cause
from evaluations
where failure is not null
order by method_key
