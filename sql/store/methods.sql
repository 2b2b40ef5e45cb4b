-- One row per method with stored rows. Of several spellings the first in code point order stands.
select
    scope as method_key,
    min(method) as method
from file_spans
where method is not null
group by scope
