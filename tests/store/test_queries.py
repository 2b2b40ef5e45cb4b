import duckdb
import polars as pl
import pytest

from labmu.store.queries import registered


def test_an_error_that_ends_a_transaction_is_the_one_told():
    with duckdb.connect() as db:
        db.execute("create table kept (n integer not null)")
        db.begin()
        with pytest.raises(duckdb.ConstraintException), registered(db, fresh=pl.DataFrame({"n": [1, None]})):
            db.execute("insert into kept from fresh")
