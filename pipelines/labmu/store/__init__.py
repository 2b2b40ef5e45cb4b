"""The record (file archive and logs), the database derived from it, and the lock on both."""
