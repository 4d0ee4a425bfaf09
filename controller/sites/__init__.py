"""The files that users write: site files, recordings and mote lists; and saved policies."""
