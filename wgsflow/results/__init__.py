"""What does a store say? Its datasets, measurements, status and exports."""
