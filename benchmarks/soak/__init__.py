"""`make soak`: long runs with damaged products, while processes are killed."""
