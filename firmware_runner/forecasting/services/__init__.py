"""One module for each service: how it is asked, and how its reply is read."""
