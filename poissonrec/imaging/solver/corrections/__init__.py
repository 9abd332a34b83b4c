"""What is done to a scene besides minimising the objective. `--plain` does none of it."""
