# The libraries that file formats need.
