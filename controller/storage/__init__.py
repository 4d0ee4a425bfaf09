"""History in SQL: the tables, a writer that never holds up a reply, and the queries."""
