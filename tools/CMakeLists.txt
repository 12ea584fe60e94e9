# Programs on the public API.
