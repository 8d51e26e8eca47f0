"""What each kind of picture shows. Nothing here imports a plotting library."""
